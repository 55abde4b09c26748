"""What ``audit`` found, for the terminal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from lpauction.core.display import amount, counted
from lpauction.report.terminal.layout import Part

if TYPE_CHECKING:
    from lpauction.checks.audit.result import Audit


def audit_parts(found: Audit) -> Iterator[Part]:
    """Give the verdict with its witnesses, then what was searched."""
    witnesses = (found.witness, found.overcharge, found.overstating, found.withdrawing)
    yield "\n".join(
        [f"{found.mechanism}: {found.verdict}", *(each.message for each in witnesses if each)]
    )
    low, high = map(amount, found.bid_range)
    lines = [
        f"Searched {counted(found.bidders, 'bid')} in {found.searched:,} of "
        f"{counted(found.auctions, 'auction')}, with {counted(found.probes, 'probe')} and bids "
        f"from {low} to {high}.",
        f"Kinds of lie: {'; '.join(found.lies)}.",
        f"Checked every bidder's payment against its value in {counted(found.checked, 'auction')}.",
    ]
    if found.skipped:
        lines.append(
            f"Skipped {counted(found.skipped, 'probe')} that the mechanism refused, such as: "
            f"{found.refusal}"
        )
    if found.searched < found.checked:
        lines.append(f"The budget of {found.budget:,} probes ran out; --probes sets another.")
    if found.checked < found.auctions:
        lines.append("audit --all searches every auction.")
    yield "\n".join(lines)
