"""An impression log, or a table of clicks and impressions, to counts by row and slot."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpauction.core.arrays import Bools, Floats, Ints, Labels
from lpauction.core.errors import InputError
from lpauction.core.size_limits import MOST_RATES, check_slots
from lpauction.files.source import Source, read_table
from lpauction.files.tables.cells import Coded, Column
from lpauction.files.tables.columns import Columns, check_renamed
from lpauction.files.tables.options import ReadOptions
from lpauction.files.tables.table import Table, quoted
from lpauction.market.tie_order import in_label_order

ROLES = ("keyword", "bidder", "slot", "clicks", "impressions")
_TRUTHS = {"true": 1.0, "yes": 1.0, "1": 1.0, "false": 0.0, "no": 0.0, "0": 0.0}
_MOST_COUNT = 1e12


@dataclass(frozen=True, eq=False)
class Counts:
    """Totals with one row for each bidder in each keyword, in the order of their labels.

    Attributes:
        name: what messages call the source.
        labels: (rows,) under "keyword" and "bidder", where the source has them.
        keyword: (rows,) the keyword's number.
        slots: (rows,) the last slot that the keyword has.
        clicks, impressions: (rows, slots).
    """

    name: str
    labels: Mapping[str, Labels]
    keyword: Ints
    slots: Ints
    clicks: Floats
    impressions: Floats

    @property
    def owner(self) -> str:
        """What messages call a row."""
        return "bidder" if "bidder" in self.labels else "keyword"

    @property
    def offered(self) -> Bools:
        """(rows, slots) whether the row's keyword has the slot."""
        return np.arange(self.clicks.shape[1]) < self.slots[:, None]


def read_counts(
    source: Source, columns: Mapping[str, str] | None, first_slot: int, options: ReadOptions
) -> Counts:
    """Read and add up a log whose top slot has the number ``first_slot``."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f'columns is {columns!r}. Give a dict, as in {{"bidder": "item_id"}}.')
    if first_slot not in (0, 1):
        raise InputError(f"first_slot is {first_slot!r}. Give 0 or 1, the top slot's number.")
    table = read_table(source, "click log", options)
    found = _columns(table, columns or {})
    slot = _slots(found["slot"], first_slot)
    clicks, impressions = _clicks_and_impressions(found)
    _check_coverage(table, slot, clicks, impressions, first_slot)
    found.warn_if_absent({"bidder": "all bidders get the same rates"}, found.others())
    labels, keyword, row = _rows(found)
    rows, slots = len(keyword), int(slot.max()) + 1
    if rows * slots > MOST_RATES:
        raise InputError(
            f"{table.name} needs {rows * slots:,} click rates, and the limit is {MOST_RATES:,}. "
            "Check the bidder and slot columns, or split the log by keyword."
        )
    last = np.zeros(keyword.max() + 1, np.int64)
    np.maximum.at(last, keyword[row], slot + 1)
    clicks, impressions = (
        np.bincount(row * slots + slot, each, rows * slots).reshape(rows, slots).astype(float)
        for each in (clicks, impressions)
    )
    return Counts(table.name, labels, keyword, last[keyword], clicks, impressions)


def _columns(table: Table, renamed: Mapping[str, str]) -> Columns:
    check_renamed(renamed, {table: ROLES})
    return Columns(table, ROLES, renamed)


def _slots(column: Column, first_slot: int) -> Ints:
    """Read slots, and count them from 0."""
    numbers = _whole(column)
    column.table.refuse(
        numbers < first_slot,
        lambda _: (
            "the slot is 0, but slots count from 1. If 0 is the top slot, say so with "
            "--first-slot 0. If it means that the ad was not shown, remove those rows."
        ),
    )
    check_slots(int(numbers.max()) + 1 - first_slot, column.table.name)
    return (numbers - first_slot).astype(np.int64)


def _clicks_and_impressions(found: Columns) -> tuple[Floats, Floats]:
    clicks, summed = _clicks(found["clicks"]), "impressions" in found
    impressions = _whole(found["impressions"]) if summed else np.ones(len(clicks))
    remedy = (
        "Count at most one click for each impression."
        if summed
        else "If a row stands for several, name their column with --column impressions=NAME."
    )
    found.table.refuse(
        clicks > impressions,
        lambda row: (
            f"there are more clicks ({clicks[row]:,.0f}) than impressions "
            f"({impressions[row]:,.0f}). {remedy}"
        ),
    )
    return clicks, impressions


def _clicks(column: Column) -> Floats:
    text = column.text()
    words = [label.casefold() for label in text.labels]
    if all(word in _TRUTHS or word.isalpha() or not word for word in words):
        clicks = np.array([_TRUTHS.get(word, np.nan) for word in words])[text.codes]
        column.table.refuse(
            np.isnan(clicks),
            lambda row: f"the click is {quoted(text.at(row))}. Give a count, or true or false.",
        )
        return clicks
    return _whole(column)


def _whole(column: Column) -> Floats:
    numbers = column.amounts()
    column.table.refuse(
        (numbers > np.floor(numbers)) | (numbers > _MOST_COUNT),
        lambda row: (
            f"the {column.what} column holds {numbers[row]:g}. Give a whole number up to "
            f"{_MOST_COUNT:g}, not an average or a rate."
        ),
    )
    return numbers


def _check_coverage(
    table: Table, slot: Ints, clicks: Floats, impressions: Floats, first_slot: int
) -> None:
    if not clicks.any():
        raise InputError(f"{table.name} has no clicks, so it gives no rates. Use a longer log.")
    if (unseen := np.flatnonzero(np.bincount(slot, impressions) == 0)).size:
        raise InputError(
            f"{table.name} has no impressions in slot {unseen[0] + first_slot}, so that slot's "
            f"rate is unknown. Add some, or number the slots from {first_slot} with none left out."
        )


def _rows(found: Columns) -> tuple[dict[str, Labels], Ints, Ints]:
    """Return the labels and the keyword of each row of counts, and the row for each line."""
    keywords, bidders = (_in_order(found, role) for role in ("keyword", "bidder"))
    row, keys = pd.factorize(keywords.codes * len(bidders.labels) + bidders.codes, sort=True)
    keyword, bidder = np.divmod(keys, len(bidders.labels))
    labels = {"keyword": keywords.labels[keyword], "bidder": bidders.labels[bidder]}
    return {role: each for role, each in labels.items() if role in found}, keyword, row


def _in_order(found: Columns, role: str) -> Coded:
    if role not in found:
        return Coded.constant("", len(found.table))
    coded = found[role].labels()
    codes, labels = in_label_order(coded.codes, coded.labels)
    return Coded(codes, np.array(labels, dtype=object))
