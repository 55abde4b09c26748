"""Plots as inline SVG, drawn once for a wide page and once for a phone."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDE, _NARROW = 7.4, 3.3  # inches
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",  # Text stays text: small, searchable, and in the reader's own fonts.
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "0.45",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "figure.constrained_layout.w_pad": 0.06,
}


@dataclass(frozen=True)
class Drawing:
    """One plot at two widths, with a ``description`` for those who cannot see it."""

    description: str
    wide: Markup
    narrow: Markup


def drawing(description: str, draw: Callable[[Axes], object], height: float = 2.9) -> Drawing:
    """Draw a plot that is ``height`` inches high, and as much more as its legend needs."""
    return Drawing(
        description, *(_svg(description, draw, width, height) for width in (_WIDE, _NARROW))
    )


def _svg(name: str, draw: Callable[[Axes], object], width: float, height: float) -> Markup:
    from matplotlib import style
    from matplotlib.figure import Figure

    # The salt keeps each figure's ids apart from the others', and the same on every run.
    with style.context(["default", {**_STYLE, "svg.hashsalt": f"{name} {width}"}]):
        figure = Figure((width, height), layout="constrained")
        ax = figure.subplots()
        draw(ax)
        if legend := ax.get_legend():
            figure.set_figheight(height + legend.get_window_extent().height / figure.dpi)
        text = io.StringIO()
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=unsigned)
    return Markup(_inline(text.getvalue()))


def _inline(svg: str) -> str:
    """Drop what a page does not need. matplotlib escapes "<" in text, so only tags can match."""
    svg = re.sub(r'\A.*?<svg [^>]*?(viewBox="[^"]*")[^>]*>', r"<svg \1>", svg, flags=re.DOTALL)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    svg = re.sub(r'(<text style="font-size: [\d.]+px); font-family: [^;"]*', r"\1", svg)
    return re.sub(r"\s*\n\s*", " ", svg)
