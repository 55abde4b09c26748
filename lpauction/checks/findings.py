"""What ``verify`` returns."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from lpauction.core.arrays import NO_SLOT
from lpauction.core.display import card, lines
from lpauction.market.auctions import Auctions


@dataclass(frozen=True)
class Violation:
    """One thing wrong with an outcome.

    Attributes:
        check: "feasibility", "optimality", "tie rule", "choice", "payment", "side_payment",
            "price" or "clicks".
        amount: by how much it is wrong: the stated figure less the right one, or the total score
            that the allocation loses. It is 0 where there is nothing to measure.
    """

    auction: str
    bidder: str
    check: str
    amount: float
    message: str

    @classmethod
    def at(cls, auctions: Auctions, row: int, check: str, amount: float, what: str) -> "Violation":
        """Blame a row; ``what`` completes a sentence that starts with the bidder."""
        auction = auctions.label(auctions.auction[row])
        bidder = auctions.bidder_names(np.array([row]))[0]
        return cls(auction, bidder, check, float(amount), f"{auctions.describe(row)} {what}.")


@dataclass(frozen=True, repr=False)
class Verification:
    """The result of ``verify``. It is true if nothing is wrong.

    Attributes:
        auctions: how many the log has.
        checked: how many of them were checked against the models.
        method: where the right payments came from.
        largest_error: the greatest relative difference between a payment and the models' figure.
    """

    mechanism: str
    solver: str
    auctions: int
    checked: int
    method: str
    largest_error: float
    violations: tuple[Violation, ...]

    @classmethod
    def joined(cls, parts: Sequence["Verification"]) -> "Verification":
        """Add up the results for the parts of a log."""
        return replace(
            parts[0],
            auctions=sum(part.auctions for part in parts),
            checked=sum(part.checked for part in parts),
            method=" and ".join(sorted({part.method for part in parts})),
            largest_error=max(part.largest_error for part in parts),
            violations=tuple(each for part in parts for each in part.violations),
        )

    @property
    def ok(self) -> bool:
        """Whether nothing is wrong."""
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        return f"<Verification: {self.verdict}>"

    def _repr_html_(self) -> str:
        return card(self, lines([each.message for each in self.violations]))

    @property
    def verdict(self) -> str:
        """What was checked and what was found, in a sentence."""
        scope = f"a sample of {self.checked:,} of the {self.auctions:,} auctions"
        if self.checked == self.auctions:
            scope = "the one auction" if self.auctions == 1 else f"all {self.auctions:,} auctions"
        count = len(self.violations)
        found = f"Failed: {count:,} violation{'s' * (count > 1)}" if count else "Passed"
        return f"{found} on {scope}, against {self.method} solved by {self.solver}."

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain values, fit for JSON."""
        return {"ok": self.ok, "verdict": self.verdict, **asdict(self)}


def slot_name(slot: int) -> str:
    """Name a slot, counted from 0, for a message."""
    return "no slot" if slot == NO_SLOT else f"slot {slot + 1}"
