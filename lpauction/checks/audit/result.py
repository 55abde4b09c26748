"""What ``audit`` returns."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from lpauction.core.display import card, counted, lines
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome
from lpauction.mechanisms.base import Mechanism

Bid = float | tuple[float | None, ...]


def _plain(result: Any) -> dict[str, Any]:
    listed = [each.name for each in fields(result) if each.metadata.get("listed", True)]
    return {name: getattr(result, name) for name in listed}


@dataclass(frozen=True, repr=False)
class Witness:
    """One bidder who gains by a lie, or who pays more than its value when it tells the truth.

    Attributes:
        amount: the gain, or the net payment less the value.
        value: the bidder's true bid; by slot, one for each slot, with None for no bid.
        bid: what it reports instead, and ``max_slot`` the worst slot that it reports, if the log
            has that column. In an overcharge both are the truth.
        truthful: the one auction as it was logged, and ``lying`` the same with that report.
        row: the bidder's index in both, and in the arrays of their outcomes.
    """

    auction: str
    bidder: str
    amount: float
    value: Bid
    bid: Bid
    max_slot: int | None
    message: str
    row: int = field(metadata={"listed": False})
    truthful: Auctions = field(compare=False, metadata={"listed": False})
    lying: Auctions = field(compare=False, metadata={"listed": False})
    mechanism: Mechanism = field(compare=False, metadata={"listed": False})

    def __repr__(self) -> str:
        return f"<Witness: {self.message}>"

    def replay(self) -> tuple[Outcome, Outcome]:
        """Run the mechanism again, and return the truthful outcome and the lying one."""
        return self.mechanism.run(self.truthful), self.mechanism.run(self.lying)

    def to_dict(self) -> dict[str, Any]:
        """Return the labels, the amounts and the report as plain values, fit for JSON."""
        return _plain(self)


@dataclass(frozen=True, repr=False)
class Audit:
    """The result of ``audit``. It is true if nothing was found, which proves nothing.

    Attributes:
        auctions: how many the log has.
        checked: how many were checked for overcharges, with all their bidders.
        searched: in how many of those lies were tried, by ``bidders`` bidders in all.
        probes: how many lies were tried, out of a budget of ``budget``.
        skipped: how many of them the mechanism refused, and ``refusal`` one of its reasons.
        bid_range: the lowest and the highest bid tried.
        lies: the kinds of lie that were open to the search.
        gamed: in how many of the searched auctions some bidder gains.
        overcharged: how many truthful bidders pay more than their value.
        witness: the lie with the largest gain, if any.
        overcharge: the largest overcharge, if any.
        on_types: whether values were replaced by types, for a table that holds only for those.
    """

    mechanism: str
    auctions: int
    checked: int
    searched: int
    bidders: int
    probes: int
    budget: int
    skipped: int
    refusal: str | None
    bid_range: tuple[float, float]
    lies: tuple[str, ...]
    gamed: int
    overcharged: int
    witness: Witness | None
    overcharge: Witness | None
    on_types: bool = False

    @property
    def ok(self) -> bool:
        """Whether nothing was found."""
        return self.witness is None and self.overcharge is None

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return f"<Audit: {self.verdict}>"

    def _repr_html_(self) -> str:
        found = [each.message for each in (self.witness, self.overcharge) if each]
        searched = f"Tried {self.probes:,} lies in {counted(self.searched, 'auction')}."
        return card(self, lines([*found, searched]))

    @property
    def gain(self) -> float:
        """The largest gain from a lie; 0 if none was found."""
        return 0.0 if self.witness is None else self.witness.amount

    @property
    def share(self) -> float:
        """The share of the searched auctions in which some bidder gains."""
        return self.gamed / self.searched

    @property
    def verdict(self) -> str:
        """What was found, in a few sentences."""
        scope = " The mechanism holds only for its types, so each value was taken as its type."
        return self._found() + scope * self.on_types

    def _found(self) -> str:
        if self.ok:
            return (
                "Found no profitable lie and no bidder who pays more than its value. "
                "A search is no proof that there is none."
            )
        found = []
        if self.witness is not None:
            found.append(
                f"a bidder gains by a lie in {self.gamed:,} of {self.searched:,} searched "
                f"auction{'s' * (self.searched > 1)} ({self.share:.1%})"
            )
        if self.overcharge is not None:
            who = "bidder pays more than its value"
            if self.overcharged > 1:
                who = "bidders pay more than their values"
            found.append(f"{self.overcharged:,} truthful {who}")
        return f"Failed: {', and '.join(found)}."

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain values, fit for JSON."""
        summary = {"ok": self.ok, "verdict": self.verdict, "gain": self.gain, "share": self.share}
        return summary | {
            name: part.to_dict() if isinstance(part, Witness) else part
            for name, part in _plain(self).items()
        }


def plain_bid(auctions: Auctions, row: int) -> Bid:
    """Return a row's bid, or its bids by slot, as plain values."""
    if not auctions.by_slot:
        return float(auctions.bids[row])
    return tuple(None if np.isnan(bid) else bid for bid in auctions.bids[row].tolist())
