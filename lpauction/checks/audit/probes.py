"""Probes: auctions in which one bidder lies, run in batches, and what that bidder gets."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from lpauction.core.arrays import TIE, Floats, Ints
from lpauction.core.errors import InputError
from lpauction.engines.user_code import CodeError
from lpauction.market.auctions import Auctions
from lpauction.mechanisms.base import Mechanism

READING = np.dtype([("slot", float), ("value", float), ("paid", float), ("stake", float)])
"""A bidder's mean slot from 1, its true value for it, its net payment, and its reported stake."""

_BATCH_CELLS = 1_000_000  # rows times slots
_PIECES = 16
_ROUNDING = 1e-13
_MOST_EXCUSED = 5e-4


def utility(readings: np.ndarray) -> Floats:
    """Return value less net payment."""
    return readings["value"] - readings["paid"]


@dataclass
class Prober:
    """Asks a mechanism about auctions whose bids are the true values, and keeps count.

    Attributes:
        forgiving: take a fault in the user's code for a refusal, and give up its whole batch.
    """

    mechanism: Mechanism
    auctions: Auctions
    tolerance: float
    probes: int = 0
    skipped: int = 0
    refusal: str | None = None
    highest_bid: float = 0.0
    forgiving: bool = False
    _worth: Floats = field(init=False)
    _absolute_tolerance: Floats = field(init=False)

    def __post_init__(self) -> None:
        auctions = self.auctions
        values = np.nan_to_num(auctions.bids).reshape(auctions.rows, -1)
        wanted = np.arange(auctions.slots) < auctions.eligible_slots[:, None]
        self._worth = np.where(wanted, auctions.clicks() * values, 0.0)
        # A payment is often a difference of the auction's totals, and carries their rounding. That
        # is excused only up to a small share of the bidder's stake, or large rivals would hide it.
        stake = self._worth.max(axis=1)
        total = np.add.reduceat(stake, auctions.offsets[:-1])[auctions.auction]
        self._absolute_tolerance = np.minimum(
            _ROUNDING * total, np.where(stake, _MOST_EXCUSED * stake, np.inf)
        )

    def margin(self, rows: Ints, *readings: np.ndarray) -> Floats:
        """Return the amount up to which a gain or a loss among ``readings`` may be rounding."""
        sizes = [np.abs(each[name]) for each in readings for name in ("value", "paid")]
        # A huge bid makes choices tie that differ by far more than the liar's true stake.
        stake = np.max([each["stake"] for each in readings], axis=0)
        return self.tolerance * np.max(sizes, axis=0) + self._absolute_tolerance[rows] + TIE * stake

    def read(self, reported: Auctions, places: Ints, rows: Ints) -> np.ndarray:
        """Run ``reported``, where the true ``rows`` stand at ``places``."""
        chances, paid = self.mechanism.expected(reported, places)
        readings = np.empty(len(rows), READING)
        readings["slot"] = chances @ np.arange(1.0, reported.slots + 1)
        readings["value"] = np.einsum("ij,ij->i", chances, self._worth[rows])
        readings["paid"] = paid
        bids = np.nan_to_num(reported.bids[places]).reshape(len(rows), -1)
        readings["stake"] = (bids * reported.clicks(places)).max(axis=1)
        return readings

    def probe(self, rows: Ints, bids: Floats, max_slot: Ints) -> np.ndarray:
        """Try one lie for each of ``rows``. A lie that the mechanism refuses reads NaN."""
        self.probes += len(rows)
        self.highest_bid = max(self.highest_bid, float(np.nan_to_num(bids).max(initial=0)))
        cells = np.cumsum(self.auctions.sizes[self.auctions.auction[rows]]) * self.auctions.slots
        bounds = np.flatnonzero(np.diff(cells // _BATCH_CELLS, prepend=-1, append=-1))
        readings = np.full(len(rows), np.nan, READING)
        pending = [np.arange(*pair) for pair in pairwise(bounds)]
        while pending:
            batch = pending.pop()
            reported, liars = self.auctions.with_reports(rows[batch], bids[batch], max_slot[batch])
            try:
                readings[batch] = self.read(reported, liars, rows[batch])
            except InputError as error:
                if (faulty := isinstance(error, CodeError)) and not self.forgiving:
                    raise
                if len(batch) > 1 and not faulty:  # One refusal spoils its batch: narrow it down.
                    pending += np.array_split(batch, min(_PIECES, len(batch)))
                else:
                    self.skipped += len(batch)
                    self.refusal = self.refusal or str(error)
        return readings
