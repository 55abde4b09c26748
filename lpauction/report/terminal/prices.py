"""What ``verify`` and ``explain`` found, for the terminal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from lpauction.checks.findings import MOST_MESSAGES, Verification
from lpauction.report.terminal.layout import Part

if TYPE_CHECKING:
    from lpauction.checks.explain.result import Explanation


def verification_parts(found: Verification) -> Iterator[Part]:
    """Give the verdict, then the first violations."""
    lines, count = [f"{found.mechanism}: {found.verdict}"], found.violation_count
    if found.ok:
        lines.append(f"The largest relative error in a payment is {found.largest_error:.1e}.")
    lines += found.messages(MOST_MESSAGES)
    if count > MOST_MESSAGES:
        lines.append(f"{count - MOST_MESSAGES:,} more are not shown; --json lists them all.")
    if count > found.auctions / 10 > 1:
        lines.append(
            f"So many may have one cause. Was the outcome made by {found.mechanism} (--mechanism), "
            "with these click rates? Are its amounts rounded (--rounding 0.005 for cents)?"
        )
    if count:
        lines.append("explain --auction LABEL works out one auction's prices.")
    yield "\n".join(lines)


def explanation_parts(found: Explanation) -> Iterator[Part]:
    """Give the explanation as it prints in Python."""
    yield str(found)
