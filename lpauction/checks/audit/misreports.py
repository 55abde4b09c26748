"""The lies that an audit tries: lines through the space of bids, and first points along them."""

from dataclasses import dataclass

import numpy as np

from lpauction.core.arrays import Floats, Ints
from lpauction.market.auctions import Auctions
from lpauction.market.dense import LARGEST

_FAR = 1e4  # times the auction's highest bid: a prior's tail can put a threshold far out
_RIVALS = 12
_RANDOM_LINES = 4
_FEWEST_POINTS = 5
_NUDGES = np.array([1e-9, 1e-6, 1e-4, 1e-2])
_BESIDE = 1 + np.concatenate([-_NUDGES, _NUDGES])


@dataclass(frozen=True)
class Lines:
    """Families of lies. At the point t of a line, its bidder bids base + t × direction.

    Attributes:
        row: (lines,) the bidder who lies.
        base: (lines, slots), or (lines, 1) with one bid each; ``direction`` is alike.
        max_slot: (lines,) what the bidder reports; unused if the log has no such column.
    """

    row: Ints
    base: Floats
    direction: Floats
    max_slot: Ints

    def bids(self, line: Ints, point: Floats) -> Floats:
        """Return the bids at these points of these lines. NaN stays: it is no bid."""
        return np.clip(self.base[line] + point[:, None] * self.direction[line], 0, LARGEST)


def first_lies(
    auctions: Auctions, rows: Ints, count: int, rng: np.random.Generator
) -> tuple[Lines, Ints, Floats]:
    """Return the lines of ``rows``, and the line and point of up to ``count`` lies of each."""
    lines, points = [], []
    for row in rows.tolist():
        shapes = _shapes(auctions, row, rng)
        worst = range(auctions.eligible_slots[row], 0, -1)[
            : 1 if auctions.max_slot is None else None
        ]
        pairs = [(shape, max_slot) for max_slot in worst for shape in shapes]
        far, grid = _grid(auctions, row, rng)
        # Where not all fit, the first line stays, since it passes through the truth.
        kept = np.append(0, 1 + rng.permutation(len(pairs) - 1))[: max(count // _FEWEST_POINTS, 1)]
        for index in np.sort(kept).tolist():
            (base, direction, own), max_slot = pairs[index]
            lines.append((row, base, direction, max_slot))
            ordered = np.concatenate([[own, 0, far, own / 2, own * 0.999], grid])
            points.append(np.unique(ordered[: count // len(kept)]))
    line = np.repeat(np.arange(len(lines)), [len(each) for each in points])
    return Lines(*map(np.array, zip(*lines, strict=True))), line, np.concatenate(points)


def _shapes(
    auctions: Auctions, row: int, rng: np.random.Generator
) -> list[tuple[Floats, Floats, float]]:
    """Return each line's base and direction, and the point on it that is nearest the truth."""
    truth = np.atleast_1d(auctions.bids[row])
    zeros, ones, top = truth * 0, np.ones(len(truth)), float(np.nan_to_num(truth).max())
    if not auctions.by_slot:
        return [(zeros, ones, top)]
    scaled = np.nan_to_num(truth) / top if top else ones
    shapes = [(zeros, scaled, top), (zeros, ones, top), (truth - top, ones, top)]
    for slot, unit in enumerate(np.eye(len(truth))[: auctions.eligible_slots[row]]):
        own = float(np.nan_to_num(truth[slot]))
        shapes += [(np.where(unit, 0.0, others), unit, own) for others in (truth, zeros)]
    for _ in range(_RANDOM_LINES):
        moving = rng.random(len(truth)) < 0.5
        moving[rng.integers(len(truth))] = True
        factors = rng.uniform(0, 2, len(truth))
        shapes.append((np.where(moving, zeros, truth * factors), moving * factors, top))
    return shapes


def _grid(auctions: Auctions, row: int, rng: np.random.Generator) -> tuple[float, Floats]:
    """Return the highest bid to try, and the others in random order, so that any start will do."""
    rows = auctions.span(auctions.auction[row])
    bids = np.nan_to_num(auctions.bids[rows]).reshape(rows.stop - rows.start, -1)
    own = bids[row - rows.start].max()
    top = bids.max() or np.nan_to_num(auctions.bids).max() or 1.0
    far = min(_FAR * top, LARGEST)
    # A rival matters at its bid, or where its bid times its clicks equals the bidder's.
    clicks, own_clicks = auctions.clicks(rows), auctions.clicks(slice(row, row + 1))[0]
    with np.errstate(over="ignore"):
        matched = (bids * clicks)[:, own_clicks > 0] / own_clicks[own_clicks > 0]
    rivals = np.concatenate([np.unique(each)[-_RIVALS:] for each in (bids, matched)])
    rivals = rivals[rivals <= far]
    grid = [
        np.outer(np.append(rivals, own), np.append(1, _BESIDE)).ravel(),
        own * np.arange(1, 41) / 20,
        top * rng.uniform(0, 2, 40),
        top * np.geomspace(1 / _FAR, _FAR, 33),
    ]
    return far, rng.permutation(np.unique(np.minimum(np.concatenate(grid), far)))


def beside(points: Floats) -> Floats:
    """Return (points, some) bids on both sides of each breakpoint, at distances that double."""
    distances = 2.0 ** -np.arange(3, 21)
    return np.outer(points, 1 + np.concatenate([distances, -distances]))


def kinds_of_lie(auctions: Auctions) -> tuple[str, ...]:
    """Word the lies that this log allows."""
    kinds = ["a higher or lower bid"]
    if auctions.by_slot:
        kinds = ["bids for single slots", "bids for all slots together", "random combinations"]
    if auctions.max_slot is not None:
        kinds.append("an understated max_slot, alone or with other bids")
    return tuple(kinds)
