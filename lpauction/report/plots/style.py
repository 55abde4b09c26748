"""What the plots share: their axes, and labels in which users' text stays text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lpauction.core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Controls, marks that turn the text around them, and what UTF-8 or XML cannot hold.
_UNSEEN = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
# The last ships with matplotlib and has a sign for every character. Named, it raises no warning.
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Hiragino Sans",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Arial Unicode MS",
    "Last Resort High-Efficiency",
)
_SUFFIXES = ((1e9, "bn"), (1e6, "M"), (1e3, "k"))
_INCHES_A_LETTER = 0.085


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


def spelt_out(text: str) -> str:
    """Write the characters that cannot be shown as their escapes."""
    return _UNSEEN.sub(lambda found: ascii(found[0])[1:-1], text)


def shortened(text: str, letters: int) -> str:
    """Cut out the middle of a label that is wider than so many letters. Its ends tell it apart."""
    text = spelt_out(text)
    if sum(map(_width, text)) <= letters:
        return text
    keep = min(letters, len(text) - 1)
    while sum(map(_width, cut := f"{text[: keep - keep // 2]}…{text[-(keep // 2) :]}")) > letters:
        keep -= 1
        if keep < 2:
            return f"{text[0]}…"
    return cut


def told_apart(labels: Sequence[str], letters: int) -> list[str]:
    """Shorten labels. Those that would then look alike keep the part in which they differ."""
    short = [shortened(label, letters) for label in labels]
    for text in dict.fromkeys(short):
        alike = {at: labels[at] for at, each in enumerate(short) if each == text}
        if len(set(alike.values())) > 1:
            start = _shared(list(alike.values()))
            end = _shared([label[start:][::-1] for label in alike.values()])
            for at, label in alike.items():
                # A shared digit or two may be part of the number that differs.
                first, last = max(start - 2, 0), len(label) - max(end - 2, 0)
                middle = "…" * (first > 0) + label[first:last] + "…" * (last < len(label))
                short[at] = shortened(middle, letters)
    return short


def _shared(labels: Sequence[str]) -> int:
    """Count the letters with which all the labels begin."""
    differing = (at for at, column in enumerate(zip(*labels, strict=False)) if len(set(column)) > 1)
    return next(differing, min(map(len, labels)))


def _width(letter: str) -> float:
    if letter in "MWmw@%" or ord(letter) >= 0x590 or unicodedata.east_asian_width(letter) == "W":
        return 1.8
    return 1.2 if letter.isupper() else 1.0


def letters_across(ax: Axes, share: float) -> int:
    """Return about how many letters fit in this share of the room that ``ax`` has."""
    from matplotlib import rcParams

    columns = grid.ncols if (grid := ax.get_gridspec()) else 1
    inches = ax.figure.bbox.width / ax.figure.dpi / columns
    return max(int(inches * share / _INCHES_A_LETTER * 10 / rcParams["font.size"]), 8)


def literal() -> dict[str, Any]:
    """Return the properties of text that is drawn as it is written, in any script."""
    from matplotlib import font_manager, rcParams

    installed = set(font_manager.get_font_names())
    family = [*rcParams["font.family"], *(name for name in _FALLBACK_FONTS if name in installed)]
    return {"parse_math": False, "usetex": False, "fontfamily": family}


def legend_below(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """Put a legend under the axes, where it covers nothing, in as many columns as fit."""
    from matplotlib import rcParams
    from matplotlib.transforms import ScaledTranslation

    room = letters_across(ax, 0.85)
    labels = told_apart([label for _, label in entries], room - 4)
    widths = [sum(map(_width, label)) + 5 for label in labels]
    drop = ScaledTranslation(0, -3.6 * rcParams["font.size"] / 72, ax.figure.dpi_scale_trans)
    legend = ax.legend(
        [handle for handle, _ in entries],
        ["entry"] * len(entries),  # matplotlib takes a label that starts with "_" for a hidden one.
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + drop,
        ncols=len(labels) if sum(widths) <= room else max(int(room // max(widths)), 1),
        frameon=False,
        handlelength=1.6,
        columnspacing=1.4,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **literal())


def compact(number: float, digits: int = 4) -> str:
    """Write an amount in a few characters, such as 2.5M."""
    size, suffix = 1.0, ""
    if 1e4 <= abs(number) < 1e12:
        size, suffix = next(pair for pair in _SUFFIXES if abs(number) >= pair[0])
    rounded = float(f"{number / size:.{digits}g}") + 0.0
    return f"{rounded:,g}{suffix}".replace("-", "−")


def mark_amounts(axis: Axis, ticks: int, *, shares: bool = False) -> None:
    """Give an axis a few short labels that need no offset or factor in a corner."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    scale, unit = (100, "%") if shares else (1, "")
    axis.set_major_formatter(lambda number, _: compact(number * scale, 6) + unit)


def bidder_title(labels: Sequence[str]) -> str:
    """Head a plot with the labels of a bidder, an auction and a mechanism."""
    return "Bidder {}, auction {} ({})".format(*(shortened(each, 18) for each in labels))
