"""The axes that a plot is drawn on."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lpauction.core.errors import InputError
from lpauction.report.plots.lettering import legend_below, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def given_or_new(ax: Axes | None) -> Axes:
    """Return ``ax``, or the axes of a new figure. Only the second loads pyplot and its backend."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(
            f"ax is of type {type(ax).__name__}, not one matplotlib Axes. "
            "Pass one of the axes that plt.subplots() returns, or leave ax out."
        )
    return ax


def finish(ax: Axes, title: str, xlabel: str, ylabel: str) -> Axes:
    """Head the plot with text that stays as written, name its axes, and add its legend."""
    ax.set_title(title, **literal())
    ax.set(xlabel=xlabel, ylabel=ylabel)
    legend_below(ax, list(zip(*ax.get_legend_handles_labels(), strict=True)))
    return ax
