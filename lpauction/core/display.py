"""How results look in Jupyter: a heading, a few lines and small tables, all of it escaped."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from html import escape
from numbers import Integral, Real
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 12
_MOST_LINES = 5
_LINE_LENGTH = 400
_CELL_LENGTH = 60


def counted(count: int, noun: str) -> str:
    """Write "1 auction" or "2,000 auctions"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def amount(number: float | None, digits: int = 6) -> str:
    """Write a number to ``digits`` significant digits, but never round off its whole part."""
    if number is None or math.isnan(number):
        return ""
    if not 1e-4 <= abs(number) < 1e16:
        return f"{number + 0.0:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(number))), 0)
    text = f"{number:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def shortened(text: str, most: int) -> str:
    """Cut text to ``most`` characters. Long labels often differ only in their ends, so keep both."""
    if len(text) <= most:
        return text
    tail = (most - 1) // 3
    return f"{text[: most - 1 - tail]}…{text[len(text) - tail :]}"


def card(result: object, *parts: str) -> str:
    """Return a result's repr as a heading, over ``parts`` made by ``lines`` and ``table``."""
    heading = _text(repr(result).removeprefix("<").removesuffix(">"), _LINE_LENGTH)
    # The classes keep MathJax from reading what stands between two dollar signs as a formula.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{heading}</strong></p>{''.join(parts)}</div>"
    )


def lines(sentences: Sequence[str], total: int | None = None) -> str:
    """Return the first few sentences as paragraphs, and count the rest of the ``total``."""
    shown = [f"<p>{_text(each, _LINE_LENGTH)}</p>" for each in sentences[:_MOST_LINES]]
    rest = (len(sentences) if total is None else total) - len(shown)
    return "".join(shown) + f"<p>And {rest:,} more.</p>" * (rest > 0)


def table(frame: pd.DataFrame, total: int | None = None) -> str:
    """Return the first rows of ``frame``, which is itself the start of a table of ``total`` rows."""
    head, total = frame.head(MOST_ROWS), len(frame) if total is None else total
    cells = head.astype(object).where(head.notna(), "").to_numpy().tolist()
    body = "".join(_row("td", row) for row in cells)
    rest = f"<p>{len(head)} of {total:,} rows.</p>" * (total > len(head))
    return f"<table><thead>{_row('th', head.columns)}</thead><tbody>{body}</tbody></table>{rest}"


def _row(tag: str, cells: Iterable[object]) -> str:
    return f"<tr>{''.join(f'<{tag}>{_cell(cell)}</{tag}>' for cell in cells)}</tr>"


def _cell(cell: object) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, Real):
        number = float(cell) + 0.0
        whole = isinstance(cell, Integral) or 1e5 <= abs(number) < 1e16
        return f"{number:,.0f}" if whole else f"{number:,.6g}"
    return _text(str(cell), _CELL_LENGTH)


def _text(text: str, most: int) -> str:
    return escape(shortened(text, most))
