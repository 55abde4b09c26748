"""Lemma 1 as a check: each bidder must get the slot that it would choose from its menu."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lpauction.checks.findings import Violation, slot_name
from lpauction.core.arrays import NO_SLOT
from lpauction.core.display import card, lines
from lpauction.files.mechanisms import MechanismSource, load_mechanism
from lpauction.market.auctions import Auctions
from lpauction.market.menus import Menus, slot_values

_SLACK = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class CheckedMenus(Menus):
    """The result of ``menus``. ``violations`` names each bidder who would choose otherwise."""

    violations: tuple[Violation, ...]

    def _repr_html_(self) -> str:
        return card(self, self._first_rows(), lines([each.message for each in self.violations]))


def menus(
    auctions: Auctions, mechanism: MechanismSource = "vcg", *, engine: str = "fast"
) -> CheckedMenus:
    """Price every slot for every bidder, losers too, and check that each gets its choice."""
    found = load_mechanism(mechanism).menus(auctions, engine)
    return CheckedMenus(found.outcome, found.payments, found.thresholds, tuple(envy(found)))


def envy(found: Menus) -> Iterator[Violation]:
    """Yield each bidder who would rather have another entry of its menu, or nothing."""
    auctions, slot = found.outcome.auctions, found.outcome.slot_index
    values = slot_values(auctions)
    # The last column, which NO_SLOT indexes, is going without.
    surplus = np.column_stack([values - found.payments, np.zeros(auctions.rows)])
    regret = surplus.max(axis=1) - surplus[np.arange(auctions.rows), slot]
    for row in np.flatnonzero(regret > _SLACK * values.max(axis=1, initial=0.0)).tolist():
        choice = int(surplus[row].argmax())
        wanted = slot_name(NO_SLOT if choice == auctions.slots else choice)
        what = f"has {slot_name(slot[row])}, but would gain {regret[row]:,.6g} by choosing {wanted}"
        yield Violation.at(auctions, row, "choice", regret[row], what)
