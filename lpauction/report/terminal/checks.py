"""What the checks found, for a terminal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from lpauction.report.terminal.layout import first_of

if TYPE_CHECKING:
    from lpauction.checks.findings import Verification
    from lpauction.report.terminal.layout import Part


def verification_parts(found: Verification) -> Iterator[Part]:
    """Give the verdict, then the first violations."""
    lines = [f"{found.mechanism}: {found.verdict}"]
    if found.ok:
        lines.append(f"The largest relative error in a payment is {found.largest_error:.1e}.")
    lines += first_of([violation.message for violation in found.violations])
    if len(found.violations) > found.checked / 10 > 1:
        lines.append(
            f"So many may have one cause. Was the outcome made by {found.mechanism} (--mechanism), "
            "with these click rates? Are its amounts rounded (--rounding 0.005 for cents)?"
        )
    if found.checked < found.auctions:
        lines.append("verify --all checks every auction.")
    yield "\n".join(lines)
