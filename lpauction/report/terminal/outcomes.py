"""An outcome in summary."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from lpauction.core.display import amount, counted
from lpauction.market.outcome import Outcome
from lpauction.report.terminal.layout import Part, first_of, table

if TYPE_CHECKING:
    import pandas as pd

    from lpauction.checks.findings import Violation
    from lpauction.market.menus import Menus

_MOST_ROWS = 24
_MOST_MENU_ROWS = 100


def outcome_parts(summary: Mapping[str, Any], outcome: Outcome | None = None) -> Iterator[Part]:
    """Lay out a summary, with the outcome's own rows if they are few."""
    auctions = summary["auctions"]
    yield (
        f"{summary['mechanism']} on {counted(auctions, 'auction')} "
        f"with {counted(summary['bids'], 'bid')}"
    )
    if outcome is not None and outcome.auctions.rows <= _MOST_ROWS:
        frame = outcome.to_frame()
        yield frame_table(frame if summary["side_payments"] else frame.drop(columns="side_payment"))
    else:
        yield table(
            ["slot", "filled", "clicks", "mean price", "payments"],
            (_slot_row(slot, auctions) for slot in summary["slots"]),
        )
    measures = [
        "revenue",
        "welfare",
        "surplus",
        *["side_payments"] * bool(summary["side_payments"]),
    ]
    yield table(
        ["", "in all", "per auction"],
        (
            [name.replace("_", " "), amount(total, _total_digits(total)), amount(total / auctions)]
            for name, total in ((name, summary[name]) for name in measures)
        ),
    )
    if summary.get("out"):
        yield f"Wrote {summary['out']}."


def menu_summary(
    violations: Iterable[Violation], out: str | None, shown: Menus | None = None
) -> dict[str, Any]:
    """Return the check of the menus as plain values, with any menus that are to be ``shown``."""
    rows = [] if shown is None else shown.to_frame().replace({np.nan: None}).to_dict("records")
    return {"out": out, "violations": [asdict(each) for each in violations], "rows": rows}


def menu_parts(summary: Mapping[str, Any]) -> Iterator[Part]:
    """Lay out the first menus of a summary that has any, and the verdict on them all."""
    if (menu := summary.get("menu")) is None:
        return
    if rows := menu["rows"]:
        amounts = ["clicks", "threshold", "price", "payment"]
        yield table(
            ["auction", "bidder", "slot", *amounts, ""],
            (
                [row["auction"], row["bidder"], str(row["slot"])]
                + [amount(row[name]) for name in amounts]
                + ["won" * row["won"]]
                for row in rows[:_MOST_MENU_ROWS]
            ),
            labels=2,
        )
    if len(rows) > _MOST_MENU_ROWS:
        yield f"These are the first of {len(rows):,} rows; --menu MENU.csv writes them all."
    if menu["out"]:
        yield f"Wrote {menu['out']}."
    messages = [violation["message"] for violation in menu["violations"]]
    yield "\n".join(first_of(messages)) or "Each bidder gets the slot that it would choose."


def _total_digits(total: float) -> int:
    """Return enough digits to show a total to the cent, and at least six."""
    return max(len(f"{abs(total):.0f}") + 2, 6)


def _slot_row(slot: Mapping[str, Any], auctions: int) -> list[str]:
    price = slot["payments"] / slot["clicks"] if slot["clicks"] else None
    figures = map(amount, (slot["clicks"], price, slot["payments"]))
    return [str(slot["slot"]), f"{slot['filled'] / auctions:.1%}", *figures]


def frame_table(frame: pd.DataFrame) -> Part:
    """Lay out a frame whose text columns come first."""
    numbers = frame.select_dtypes("number").astype(float)
    labels = frame.drop(columns=numbers.columns).astype(str)
    rows = zip(labels.to_numpy().tolist(), numbers.to_numpy().tolist(), strict=True)
    return table(
        [str(name) for name in (*labels, *numbers)],
        ([*words, *map(amount, figures)] for words, figures in rows),
        labels=labels.shape[1],
    )
