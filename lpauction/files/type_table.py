"""A table of types with their probabilities, to a ``TypeSpace``."""

import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from lpauction.core.arrays import Floats, Ints
from lpauction.core.errors import InputError, InputWarning
from lpauction.files import click_rates as rate_files
from lpauction.files.source import Reading, Source, read_table
from lpauction.files.tables.cells import Coded
from lpauction.files.tables.columns import Columns, check_renamed
from lpauction.files.tables.duplicates import refuse_conflicts, refuse_repeats
from lpauction.files.tables.options import DEFAULTS, ReadOptions
from lpauction.files.tables.table import quoted
from lpauction.market.tie_order import groups, in_label_order
from lpauction.market.type_space import Types, TypeSpace

ROLES = ("bidder", "value", "bid", "probability", "max_slot", "type", "slot", "keyword", "quality")
_ROUNDED = 1e-6  # how far from 1 a bidder's probabilities may sum
_IF_ABSENT = {"bidder": "all its rows are one bidder's types"}


def is_type_table(
    source: Source, columns: Mapping[str, str] | None = None, options: ReadOptions = DEFAULTS
) -> bool:
    """Tell a type table from a bid log: it has a probability column, and no auction column."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # They come when the table is read.
        first = next(Reading.of(source, "table", options).chunks())
    found = Columns(first, ("probability", "auction"), columns)
    return "probability" in found and "auction" not in found


def read_types(
    source: Source,
    ctr: Source | ArrayLike,
    columns: Mapping[str, str] | None = None,
    options: ReadOptions = DEFAULTS,
) -> TypeSpace:
    """Read a type table, and match its click rates to it by label."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f'columns is {columns!r}. Give a dict, as in {{"value": "worth"}}.')
    table = read_table(source, "type table", options)
    rate_cells = rate_files.rate_table(ctr, options)
    check_renamed(columns or {}, {table: ROLES, rate_cells: rate_files.ROLES})
    found = Columns(table, ROLES, columns or {})
    rates = rate_files.read_rates(rate_cells, columns or {})
    for role in ("keyword", "quality"):
        if role in found or role in rates.owners:
            raise InputError(
                f'{table.name}: types and their click rates cannot vary by "{role}". '
                "Remove that column, and give one market with one set of rates for each bidder."
            )
    found.warn_if_absent(_IF_ABSENT, found.others())
    bidder = found.labels_or_one("bidder")
    clicks = rates.rates.values[rates.rows_for(table, {"bidder": bidder})]
    slots = clicks.shape[1]
    probability, last_slot = found["probability"].amounts(), np.full(len(table), slots)
    if "max_slot" in found:
        worst = found["max_slot"].slots(optional=True)
        last_slot = np.where(worst == 0, slots, np.minimum(worst, slots))
    values, first = _values(
        found, bidder, slots, {"probability": probability, "max_slot": last_slot}
    )
    rank, labels = in_label_order(bidder.codes, bidder.labels)
    bidders = []
    for number, label in enumerate(labels):
        own = rank[first] == number
        rows = first[own]
        if abs((total := probability[rows].sum()) - 1) > _ROUNDED:
            raise InputError(
                f"{table.name}: the probabilities of bidder {quoted(label)} sum to {total:.9g}. "
                "Make them sum to 1."
            )
        bidders.append(
            Types.of(label, clicks[rows[0]], values[own], last_slot[rows], probability[rows])
        )
    return TypeSpace(tuple(bidders), by_slot="slot" in found, slotted="max_slot" in found)


def _values(
    found: Columns, bidder: Coded, slots: int, traits: Mapping[str, Floats | Ints]
) -> tuple[Floats, Ints]:
    """Return each type's values, and its first row."""
    table = found.table
    value = found["bid" if "bid" in found and "value" not in found else "value"].amounts()
    if "slot" not in found:
        return value[:, None], np.arange(len(table))
    slot, name = found["slot"].slots(), found["type"].labels()
    table.refuse(
        slot > slots,
        lambda row: (
            f"the value is for slot {slot[row]}, but the click rates end at slot {slots}. "
            "Give that slot a click rate, or remove the row."
        ),
    )
    entry, first = groups(bidder.codes * len(name.labels) + name.codes)

    def two(row: int) -> str:
        return f"type {quoted(name.at(row))} of bidder {quoted(bidder.at(row))} has two values"

    refuse_repeats(
        table, entry * slots + slot - 1, lambda row: f"{two(row)} for slot {slot[row]}", "Keep one."
    )
    for trait, cells in traits.items():
        refuse_conflicts(table, entry, cells, two, f"Give all its rows the same {trait}.")
    values = np.zeros((len(first), slots))
    values[entry, slot - 1] = value
    return np.where(np.arange(slots) < traits["max_slot"][first, None], values, 0.0), first
