"""A rank rule on a sample of auctions, and the best move along one of its parameters."""

from dataclasses import dataclass

import numpy as np

from lpauction.core.arrays import Bools, Floats, Ints, frozen
from lpauction.kernels.rank_search import RESERVE, WEIGHT, Point, Sample, objective_at, walk
from lpauction.market.auctions import Auctions

MARGIN = 1e-7
"""How far, as a share, a parameter stays from a breakpoint, so that no tie decides its worth."""


def as_sample(auctions: Auctions, floor: Floats, revenue_share: float) -> Sample:
    """Lay out ``auctions`` for the objective share × revenue + (1 − share) × welfare."""
    bidder, quality = auctions.bidder, auctions.quality
    return Sample(
        auctions.offsets,
        auctions.bids,
        frozen(floor),
        frozen(np.zeros(auctions.rows, np.int32)) if bidder is None else bidder,
        auctions.eligible_slots,
        auctions.rate_row,
        frozen(np.ones(auctions.rows)) if quality is None else quality,
        auctions.rates.values,
        float(revenue_share),
    )


def point_of(auctions: Auctions, sample: Sample, parameters: Floats, ctr_power: float) -> Point:
    """Make the rule with a copy of ``parameters``: (2, bidders) weights and reserves."""
    factor = auctions.first_slot_clicks**ctr_power
    score = parameters[WEIGHT, sample.bidder] * factor * sample.bids
    return Point(parameters.copy(), factor, np.lexsort((-score, auctions.auction)))


def objective(sample: Sample, point: Point) -> Floats:
    """Return the objective of each auction."""
    nobody = np.zeros(point.parameters.shape[1], np.bool_)
    return objective_at(sample, point, np.arange(len(sample.offsets) - 1), nobody, WEIGHT, 1.0)


@dataclass(frozen=True, eq=False)
class Line:
    """The rules that differ from ``point`` in one parameter of a group of bidders.

    At x the group's weights are multiplied by x, or its reserves are x.

    Attributes:
        auctions: the indices of the auctions in which the group bids; no other is touched.
        group: (bidders,) who moves.
        kind: ``WEIGHT`` or ``RESERVE``.
    """

    sample: Sample
    point: Point
    auctions: Ints
    group: Bools
    kind: int

    def at(self, x: float) -> Floats:
        """Return the objective of each of the group's auctions at ``x``."""
        return objective_at(self.sample, self.point, self.auctions, self.group, self.kind, x)

    def best(self, low: float, high: float) -> float:
        """Return the x between ``low`` and ``high`` with the greatest total objective.

        Each piece is convex, so its best is at an end. A flat piece gives its middle.
        """
        changes = self._changes(low, high)
        starts = changes[:, 0]
        stops = np.append(starts[1:], high if high < np.inf else 2 * starts[-1])
        # Breakpoints that are equal but for rounding leave slivers that no rule can earn.
        wide = np.flatnonzero(stops > starts * (1 + 3 * MARGIN))
        if len(wide) == 0:
            return low
        a, b, c = np.cumsum(changes[:, 1:], axis=0)[wide].T
        # A reserve may sit on a bid: that bid still wins, and no tie is involved.
        last = stops[wide] * (1 - MARGIN if self.kind == WEIGHT else 1)
        first = starts[wide] * (1 + MARGIN)
        x = np.stack([first, (first + last) / 2, last])
        totals = a + b * x + (c / x if self.kind == WEIGHT else 0.0)
        place, piece = np.unravel_index(np.argmax(totals), totals.shape)
        flat = np.ptp(totals[:, piece]) <= 1e-13 * abs(totals[place, piece])
        return float(x[1 if flat else place, piece])

    def _changes(self, low: float, high: float) -> Floats:
        line = (self.sample, self.point, self.auctions, self.group, self.kind)
        changes = np.empty((1 + 16 * len(self.auctions), 4))
        while (count := walk(*line, low, high, changes)) > len(changes):
            changes = np.empty((count, 4))
        return changes.take(np.argsort(changes[:count, 0]), axis=0)

    def move(self, x: float) -> None:
        """Move ``point`` to ``x``."""
        parameters = self.point.parameters[self.kind]
        parameters[self.group] = x if self.kind == RESERVE else x * parameters[self.group]
