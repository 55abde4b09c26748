"""Estimated click rates in summary."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from lpauction.core.display import amount, counted
from lpauction.report.terminal.layout import table

if TYPE_CHECKING:
    from lpauction.estimation.clicks.estimate import ClickRates
    from lpauction.report.terminal.layout import Part

_MOST_ROWS = 24
_DIGITS = 3


def click_parts(rates: ClickRates, out: str | None) -> Iterator[Part]:
    """Lay out the totals and the first rates."""
    frame = rates.to_frame()
    yield (
        f"{counted(len(frame), f'{rates.model} click rate')} with 95% intervals, from "
        f"{counted(int(frame['clicks'].sum()), 'click')} in "
        f"{counted(int(frame['impressions'].sum()), 'impression')}"
    )
    rows = frame.head(_MOST_ROWS).itertuples(index=False)
    yield table(
        list(frame.columns),
        (
            [cell if isinstance(cell, str) else amount(cell, _DIGITS) for cell in row]
            for row in rows
        ),
        labels=list(frame.columns).index("slot"),
    )
    if len(frame) > _MOST_ROWS:
        yield f"These are the first {_MOST_ROWS}.{' --out CTR.csv writes them all.' * (not out)}"
    if out:
        yield f"Wrote {out}."
