"""When a bidder, or a group of bids, differs enough from the pool to get terms of its own."""

import numpy as np

from lpauction.core.arrays import Floats, Ints
from lpauction.evaluation.intervals import FEW_BIDS, z_score

MANY_BIDS = 2000
"""A bidder with at least this many bids leaves the pool for any gain."""

_CLEAR = 3.0  # Standard errors; more than usual, because the best of many bars is picked.
_CELLS = np.r_[np.linspace(0, 0.95, 20), 0.98, 0.995]  # The quantiles at which groups are compared.
_FALSE_ALARM = 0.01  # The chance that any of a set of like groups is found to differ.


def z_score_needed(shown: Floats, earned: Floats) -> float:
    """Set the bar from trial moves, each fitted on half of a bidder's auctions.

    Where bidders are alike, trials fail and the bar stays above what luck can show: about
    √(2 ln n) for the luckiest of n, and more because each move is the best of its line. Where
    they differ, it drops to the level at which the trials earned most.

    Args:
        shown: (trials,) each move's ``z_score`` on the half that chose it.
        earned: (trials,) its gain on the other half.
    """
    strict = float(1.5 + np.sqrt(2 * np.log(len(shown))))
    doubtful = np.flatnonzero(shown < strict)
    if len(doubtful) == 0:
        return strict
    doubtful = doubtful[np.argsort(-shown[doubtful], kind="stable")]
    passed = doubtful[: np.argmax(np.cumsum(earned[doubtful])) + 1]
    return float(shown[passed[-1]]) if z_score(earned[passed]) > _CLEAR else strict


def unlike_groups(bids: Floats, group: Ints, most: int) -> Ints:
    """Return up to ``most`` groups whose bids differ from the pool's, the most active first.

    The test is Kolmogorov and Smirnov's, with Bonferroni's correction. The clearest cases leave the
    pool first, so that one odd group does not make all the others look odd.
    """
    sizes = np.bincount(group)
    tested = np.flatnonzero(sizes >= FEW_BIDS)
    below = _counts_below(bids, group, tested)
    bar = np.sqrt(np.log(2 * max(len(tested), 1) / _FALSE_ALARM) / 2)
    pooled = np.ones(len(below), np.bool_)
    while pooled[:-1].any():
        pool, own = below[pooled].sum(axis=0), below[:-1]
        rest = np.maximum(pool[-1] - own[:, -1], 1)
        distance = np.abs(own / own[:, -1:] - pool / pool[-1]).max(axis=1)
        shown = pooled[:-1] * distance * np.sqrt(own[:, -1] * pool[-1] / rest)
        if shown.max() <= bar:
            break
        pooled[:-1] &= shown <= max(bar, 0.8 * shown.max())
    unlike = tested[~pooled[:-1]]
    return unlike[np.argsort(-sizes[unlike], kind="stable")][:most]


def _counts_below(bids: Floats, group: Ints, tested: Ints) -> Floats:
    """Count the bids up to each cell's end: a row for each tested group, and one for all others."""
    edges = np.unique(np.quantile(bids, _CELLS, method="lower"))
    line = np.full(group.max() + 1, len(tested))
    line[tested] = np.arange(len(tested))
    shape = len(tested) + 1, len(edges) + 1
    cell = np.ravel_multi_index((line[group], np.searchsorted(edges, bids)), shape)
    return np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape).cumsum(1, dtype=float)
