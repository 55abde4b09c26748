"""Iron a tabulated virtual value.

A seller whose cost is λ posts the price b that maximises (b − λ)(1 − F(b)), and the ironed virtual
value is the inverse of that choice. Each rising run of the raw virtual value offers one candidate
price. As λ grows the best candidate moves to later runs, and each move leaves a flat stretch.
"""

import numpy as np

from lpauction.core.arrays import TIE, Floats
from lpauction.market.priors.base import Flat, Ironed
from lpauction.market.priors.curve import Curve
from lpauction.market.priors.hazard import Blend
from lpauction.market.priors.tabulation import Tabulation

Run = tuple[slice, Curve]

_SLIVER = 1e-9  # A flat this narrow, relative to its bids, comes from rounding.


def iron(blend: Blend, table: Tabulation) -> Ironed:
    """Return the ironed virtual value of ``blend``, whose raw one is ``table``."""
    kept: list[Run] = []
    takeovers: list[float] = []
    for run in _runs(table):
        level = -np.inf
        while kept and (level := _takeover(blend, table, kept[-1], run)) <= takeovers[-1]:
            kept.pop()
            takeovers.pop()
            level = -np.inf
        kept.append(run)
        takeovers.append(level)
    return _joined([curve for _, curve in kept], takeovers, table.tail)


def _runs(table: Tabulation) -> list[Run]:
    """Return the stretches over which levels do not fall, in order."""
    bids, levels = table.bids, table.levels
    finite = np.isfinite(levels)
    rising = finite[:-1] & finite[1:] & (levels[1:] >= levels[:-1])
    starts = np.flatnonzero(finite & ~np.r_[False, rising])
    ends = np.flatnonzero(finite & ~np.r_[rising, False])
    # A lone knot can be the best price only at an end of the table or just after a gap.
    useful = (ends > starts) | ~np.r_[False, finite][starts] | (ends == len(bids) - 1)
    return [
        (slice(a, b + 1), Curve(bids[a : b + 1], levels[a : b + 1], table.bends[a:b], 0.0))
        for a, b in zip(starts[useful], ends[useful], strict=True)
    ]


def _takeover(blend: Blend, table: Tabulation, earlier: Run, later: Run) -> float:
    """Return the cost at which the two runs' best prices earn the same: the tangent's slope."""
    from scipy.optimize import brentq

    def advantage(cost: float) -> float:
        low, high = (min(run.inverse(cost), run.bids[-1]) for _, run in (earlier, later))
        logs = blend.read(np.array([low, high])).log_survival
        drop = min(logs[1] - logs[0], 0.0)
        return float((high - low) * np.exp(drop) + (low - cost) * np.expm1(drop))

    # The slope is a mean of raw levels, so those between the runs bracket it.
    between = table.levels[earlier[0].stop - 1 : later[0].start + 1]
    least, most = max(float(between.min()), table.floor), float(between.max())
    if advantage(least) >= 0:
        return least if least > table.floor else -np.inf
    if advantage(most) <= 0:
        return most
    size = later[1].bids[0]
    level = float(brentq(advantage, least, most, xtol=1e-15 * size, maxiter=500))
    # Rounding must not choose between two posted prices that earn the same.
    return 0.0 if abs(level) <= TIE * earlier[1].bids[-1] else level


def _joined(runs: list[Curve], takeovers: list[float], tail: float) -> Ironed:
    """Cut each run to the levels at which it is best, and join the cuts by flats."""
    bids: list[Floats] = []
    levels, bends, flats = [], [], []
    for run, low, high in zip(runs, takeovers, [*takeovers[1:], np.inf], strict=True):
        part = run.between(low, high)
        if bids:
            flats.append(Flat(float(bids[-1][-1]), float(part.bids[0]), low))
        # The outer knots make the jump to a flat whose level the run itself does not reach.
        inner = np.clip(part.levels, low, high)
        bids.append(np.r_[part.bids[0], part.bids, part.bids[-1]])
        ends = (low if low > -np.inf else inner[0], high if high < np.inf else inner[-1])
        levels.append(np.r_[ends[0], inner, ends[1]])
        bends.append(np.r_[1.0, part.bends, 1.0, 1.0])
    all_bids, all_levels, all_bends = map(np.concatenate, (bids, levels, bends))
    distinct = np.r_[(np.diff(all_bids) > 0) | (np.diff(all_levels) > 0), True]
    curve = Curve(all_bids[distinct], all_levels[distinct], all_bends[distinct][:-1], tail)
    return Ironed(curve, tuple(flat for flat in flats if flat.high > flat.low * (1 + _SLIVER)))
