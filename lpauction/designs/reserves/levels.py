"""How high bids run in each segment: one factor for each label of each column.

    log bid = mean + Σ_column effect[column, label] + noise

Each effect is taken to be a normal draw, whose variance is estimated for its column. So a label with
few independent bids is shrunk towards the mean, and a column that explains nothing drops out.
"""

from collections.abc import Sequence

import numpy as np

from lpauction.core.arrays import Floats, Ints
from lpauction.evaluation.holdout.standing import crossed

_ROUNDS = 20
_TINY = 1e-12


def effects(logs: Floats, weights: Floats, columns: Sequence[Ints]) -> tuple[float, list[Floats]]:
    """Return the mean of ``logs``, and for each column the effect of each of its codes.

    The ``weights`` of the rows that repeat one bid add up to 1.
    """
    mean = float(np.average(logs, weights=weights))
    if not columns:
        return mean, []
    # Rows with the same labels are fitted alike, so their sums are all that the rounds need.
    cell, first = cells(columns)
    count = np.bincount(cell, weights)
    left = np.bincount(cell, weights * (logs - mean)) / np.maximum(count, _TINY)
    within = weights @ (logs - mean - left[cell]) ** 2
    codes = [column[first] for column in columns]
    sizes = [np.bincount(code, count) for code in codes]
    found = [np.zeros(len(size)) for size in sizes]
    spreads = [(within + count @ left**2) / count.sum() + _TINY] * len(columns)
    for _ in range(_ROUNDS):
        noise = (within + count @ left**2) / count.sum() + _TINY
        for at, (code, size) in enumerate(zip(codes, sizes, strict=True)):
            left += found[at][code]
            evidence = size + noise / spreads[at]
            found[at] = np.bincount(code, count * left) / evidence
            # Their common part belongs to the mean, or it would pass for spread.
            mean += (common := float(found[at][size > 0].mean()))
            left -= found[at][code]
            found[at] -= common * (size > 0)
            spreads[at] = (found[at] ** 2 + noise / evidence)[size > 0].mean()
    return mean, found


def cells(columns: Sequence[Ints]) -> tuple[Ints, Ints]:
    """Number the distinct rows of ``columns``. Return each row's number, and a row of each."""
    cell = crossed(*columns)
    example = np.empty(cell.max() + 1, np.int64)
    example[cell] = np.arange(len(cell))
    return cell, example


def distinct(values: Ints, cell: Ints) -> Ints:
    """Return how many distinct ``values`` each cell has."""
    return np.bincount(cell[cells([cell, values])[1]])
