"""What every slot would cost every bidder: the prices of the paper's Lemma 1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lpauction.core.arrays import Floats
from lpauction.core.display import MOST_ROWS, card, table
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Menus:
    """An outcome, and the menu that each bidder faced. A menu depends on the others' bids alone.

    Attributes:
        payments: (rows, slots) what the row would pay for the slot; +inf if it cannot win it.
        thresholds: (rows, slots) the least bid that wins the slot or one at least as good.
    """

    outcome: Outcome
    payments: Floats
    thresholds: Floats

    @classmethod
    def joined(cls, auctions: Auctions, parts: Sequence[Menus]) -> Menus:
        """Join the menus of the consecutive chunks of ``auctions``."""
        return cls(
            Outcome.joined(auctions, [part.outcome for part in parts]),
            np.concatenate([part.payments for part in parts]),
            np.concatenate([part.thresholds for part in parts]),
        )

    def __repr__(self) -> str:
        return f"<Menus: {len(self.payments):,} bidders' prices for {self.payments.shape[1]} slots>"

    def _first_rows(self) -> str:
        first = np.arange(len(self.outcome.auctions))[:MOST_ROWS]
        rows = self.outcome.auctions.rows_of(first)
        head = Menus(self.outcome.take(first), self.payments[rows], self.thresholds[rows])
        return table(head.to_frame(), self.payments.size)

    def _repr_html_(self) -> str:
        return card(self, self._first_rows())

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each bidder and each slot, in input order.

        The columns are auction, bidder, slot, clicks, threshold, price, payment and won. The three
        amounts are empty for a slot that no bid would win.
        """
        auctions, slots = self.outcome.auctions, np.arange(self.payments.shape[1])
        rows = auctions.input_order()
        clicks, payments = auctions.clicks(rows), self.payments[rows]
        amounts = {
            "threshold": self.thresholds[rows],
            "price": payments / np.where(clicks > 0, clicks, 1.0),
            "payment": payments,
        }
        frame = auctions.labels_frame(np.repeat(rows, len(slots)))
        frame["slot"], frame["clicks"] = np.tile(slots + 1, len(rows)), clicks.ravel()
        for name, column in amounts.items():
            frame[name] = np.where(np.isinf(column) | np.isinf(payments), np.nan, column).ravel()
        frame["won"] = (self.outcome.slot_index[rows, None] == slots).ravel()
        return frame


def slot_values(auctions: Auctions) -> Floats:
    """Return (rows, slots) clicks times bid, and −inf for a slot that the row does not bid for."""
    bids = auctions.bids.reshape(auctions.rows, -1)
    wanted = (np.arange(auctions.slots) < auctions.eligible_slots[:, None]) & ~np.isnan(bids)
    return np.where(wanted, auctions.clicks() * bids, -np.inf)


def bids_to_win(clicks: Floats, bids: Floats, payments: Floats) -> Floats:
    """Return the least bid for each slot that makes it the choice, while other bids stand."""
    surplus = clicks * np.nan_to_num(bids) - payments
    others = ~np.eye(clicks.shape[1], dtype=bool)
    needed = payments + np.stack([surplus[:, mask].max(axis=1, initial=0.0) for mask in others], 1)
    return np.divide(needed, clicks, out=np.where(needed > 0, np.inf, 0.0), where=clicks > 0)
