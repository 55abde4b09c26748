"""A pacing equilibrium, for a terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

from lpauction.core.display import amount, counted
from lpauction.report.terminal.layout import Part, table

_MOST_ROWS = 20
_TOTALS = {
    "revenue": "revenue",
    "revenue_as_logged": "revenue at the logged bids",
    "welfare": "welfare",
    "liquid_welfare": "liquid welfare",
    "ceiling": "ceiling on liquid welfare and revenue",
}


def pacing_parts(summary: Mapping[str, Any]) -> Iterator[Part]:
    """Yield the verdict, the totals, the bidders who spend most, and the notes."""
    yield (
        f"Pacing under {summary['mechanism']} on {counted(summary['auctions'], 'auction')}: "
        f"{summary['verdict']}."
    )
    yield table(["", "in all"], [[name, amount(summary[key])] for key, name in _TOTALS.items()])
    rows = sorted(summary["bidders"], key=lambda row: -row["spend"])
    labels = [key for key in ("bidder", "day") if key in rows[0]]
    limits = [key for key in ("budget", "target") if any(row[key] is not None for row in rows)]
    numbers = ["multiplier", "spend", "value", *limits]
    cells = (
        [row[key] or "" for key in labels]
        + [amount(row[key], 4) for key in numbers]
        + ["yes" * row["bound"]]
        for row in rows[:_MOST_ROWS]
    )
    yield table([*labels, *numbers, "bound"], cells, labels=len(labels))
    if len(rows) > _MOST_ROWS:
        yield f"These {_MOST_ROWS} of {len(rows):,} rows spend most; --out and --json have them all."
    yield from summary["notes"]
    if summary["out"]:
        yield f"Wrote {summary['out']}."
