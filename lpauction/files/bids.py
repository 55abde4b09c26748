"""A bid log to ``Auctions``: first each row alone, then the rows of each auction together."""

import warnings
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpauction.core.arrays import Bools, Floats, Ints, Seed, frozen, generator
from lpauction.core.errors import InputError, InputWarning
from lpauction.files import click_rates as rate_files
from lpauction.files.click_rates import LabelledRates, rate_table, read_rates
from lpauction.files.source import Reading, Source
from lpauction.files.tables.cells import Coded
from lpauction.files.tables.columns import Columns, check_renamed
from lpauction.files.tables.duplicates import refuse_conflicts, refuse_repeats
from lpauction.files.tables.options import DEFAULTS, ReadOptions
from lpauction.files.tables.table import Table, quoted
from lpauction.market.auctions import Auctions, role_fields
from lpauction.market.click_rates import RateTable
from lpauction.market.roles import ROLES, bid_log_roles
from lpauction.market.tie_order import groups, in_label_order, lots, tie_order

_MAKE_THEM_AGREE = "Make them agree, or drop the column."
_IF_ABSENT = {"auction": "all its rows are one auction", "bidder": "bidders are anonymous"}


def read_auctions(
    bids: Source,
    ctr: Source | ArrayLike,
    *,
    columns: Mapping[str, str] | None = None,
    repeated: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    rng: Seed = None,
) -> Auctions:
    """Read a bid log and match its click rates to it by label.

    The log is held in memory; ``open_log`` takes one of any size.

    Args:
        bids: a CSV, TSV, xlsx, Parquet or JSON file, a folder of them, or a DataFrame, with one row
            a bid. It needs a ``bid`` column, and may have ``auction``, ``bidder``, ``keyword``,
            ``quality``, ``max_slot`` and ``slot``. Other columns become attributes.
        ctr: such a table with the columns ``bidder,1,2,…``, ``bidder,slot,ctr`` or
            ``slot,ctr``, and perhaps ``keyword``; or rates that all share, as a list or as text
            like "1,0.6,0.3".
        columns: the names that either table uses instead, as in ``{"bid": "actual_bid"}``.
        repeated: "last" or "max" keeps one of a bidder's bids in an auction, for a bid history.
        decimal: "." or ",", where a number such as 1,200 could be read both ways.
        encoding: that of a file which is not UTF-8 and has no byte-order mark, such as "cp1250".
        sheet: the name of the sheet to read, in a workbook with several.
        delimiter: ",", ";", "|" or "tab", where more than one would split the column names.
        rng: seeds the order in which anonymous bidders win ties.

    Raises:
        InputError: with the line or row, the cause and the remedy.
    """
    options = ReadOptions(
        repeated=repeated, decimal=decimal, encoding=encoding, sheet=sheet, delimiter=delimiter
    )
    log = start_reading(bids, columns, options).whole()
    return BidReader.of(log, ctr, columns, rng, options).auctions(log)


def start_reading(bids: Source, columns: Mapping[str, str] | None, options: ReadOptions) -> Reading:
    """Start on a bid log, leaving out the rows that have a dash for a bid."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f'columns is {columns!r}. Give a dict, as in {{"bid": "actual_bid"}}.')

    def no_bids(rows: Table) -> Bools:
        found = _columns(rows, columns or {})
        return found["bid"].dashes if "bid" in found else np.zeros(len(rows), np.bool_)

    return Reading.of(bids, "bid log", options, no_bids)


def _columns(log: Table, renamed: Mapping[str, str]) -> Columns:
    # In a report, Position is where an ad was shown. As a slot it would bar the others.
    return Columns(log, bid_log_roles(), renamed, exact=["slot"])


@dataclass(frozen=True, eq=False)
class BidReader:
    """Turns a log into ``Auctions``: all of it, or any part that holds whole auctions."""

    renamed: Mapping[str, str]
    rates: LabelledRates
    random: np.random.Generator
    options: ReadOptions

    @classmethod
    def of(
        cls,
        log: Table,
        ctr: Source | ArrayLike,
        columns: Mapping[str, str] | None,
        rng: Seed,
        options: ReadOptions = DEFAULTS,
    ) -> "BidReader":
        """Read the click rates, for a log with the columns of ``log``."""
        renamed, random, rate_cells = columns or {}, generator(rng), rate_table(ctr, options)
        check_renamed(renamed, {log: bid_log_roles(), rate_cells: rate_files.ROLES})
        reader = cls(dict(renamed), read_rates(rate_cells, renamed), deepcopy(random), options)
        if "bidder" not in reader.columns(log):
            random.integers(2**64, dtype=np.uint64)  # A caller's generator moves on past the lots.
        return reader

    def columns(self, log: Table) -> Columns:
        """Return the columns of ``log`` by role."""
        return _columns(log, self.renamed)

    def check(self, log: Table) -> None:
        """Refuse a row that is wrong by itself."""
        if len(made := np.flatnonzero(~self.columns(log)["bid"].dashes)):
            _read_rows(self.columns(log if len(made) == len(log) else log.take(made)), self.rates)

    def auctions(self, log: Table, numbers: Ints | None = None) -> Auctions:
        """Read whole auctions. The rows' ``numbers`` in the whole log become their positions."""
        if self.options.repeated:
            standing = standing_rows(self.columns(log), self.options.repeated)
            log, numbers = log.take(standing), None if numbers is None else numbers[standing]
        found = self.columns(log)
        rows = _read_rows(found, self.rates)
        found.warn_if_absent(_IF_ABSENT, found.others())
        found.warn_of_look_alikes()
        if "slot" not in found and (positions := found.usual("slot")):
            name = quoted(log.header[positions[0]])
            warnings.warn(
                f"{log.name}: {name} is not read as the slot, so each bid is for every slot. If a "
                f"bid is for that slot only, use --column slot={name}.",
                InputWarning,
                stacklevel=3,
            )
        return _assemble(log, rows, self.rates.rates, deepcopy(self.random), numbers)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Rows:
    """A log's rows in input order, each valid by itself. None stands for an absent column."""

    bid: Floats
    auction: Coded
    bidder: Coded | None
    keyword: Coded | None
    rate_row: Ints
    numbers: Mapping[str, NDArray[Any]]
    slot: Ints | None
    attributes: Mapping[str, Coded]


def _read_rows(columns: Columns, rates: LabelledRates) -> _Rows:
    table = columns.table
    bid = columns["bid"].amounts()
    labels = {
        role: columns[role].labels() for role in ("auction", "keyword", "bidder") if role in columns
    }
    auction = labels.pop("auction", None) or Coded.constant("1", len(table))
    rate_row = rates.rows_for(table, labels)
    offered = rates.rates.slots[rate_row]
    return _Rows(
        bid=bid,
        auction=auction,
        bidder=labels.get("bidder"),
        keyword=labels.get("keyword"),
        rate_row=rate_row,
        numbers={
            name: _numbers(columns, name, offered)
            for name, role in ROLES.items()
            if role.kind and name in columns
        },
        slot=_slots_bid_for(columns, offered) if "slot" in columns else None,
        attributes={name: column.text() for name, column in columns.others().items()},
    )


def _numbers(columns: Columns, name: str, offered: Ints) -> NDArray[Any]:
    """Read an optional column of numbers. A slot past the last one ``offered`` is the last."""
    column, role = columns[name], ROLES[name]
    read = column.amounts if role.kind == "amount" else column.slots
    values: NDArray[Any] = read(optional=role.default is not None)
    if role.default is not None:
        values = np.where(column.blank | column.dashes, role.default, values)
    return values if role.kind == "amount" else np.minimum(values, offered)


def _slots_bid_for(columns: Columns, offered: Ints) -> Ints:
    if "bidder" not in columns:
        raise InputError(
            f'{columns.table.name} has bids by slot but no "bidder" column to say which belong '
            "together. Choose one with --column bidder=NAME, or rename the slot column."
        )
    slot = columns["slot"].slots()
    columns.table.refuse(
        slot > offered,
        lambda row: (
            f"the bid is for slot {slot[row]}, but the click rates end at slot {offered[row]}. "
            "Give that slot a click rate, or remove the row."
        ),
    )
    return slot


def _assemble(
    table: Table, rows: _Rows, rates: RateTable, rng: Seed, numbers: Ints | None
) -> Auctions:
    """Group rows into auctions, with one row a bidder in tie order."""
    auction = rows.auction.codes
    _check_auction_columns(table, rows)
    names: tuple[str, ...] = ()
    if rows.bidder is None:
        rank = lots(auction, rows.auction.labels, rng)
        bids, first = rows.bid, np.arange(len(auction))
    else:
        rank, names = in_label_order(rows.bidder.codes, rows.bidder.labels)
        bids, first = _by_bidder(table, rows, rows.bidder, rates.values.shape[1])
    order = tie_order(auction[first], rank[first])
    kept = first[order]
    offsets = np.concatenate([[0], np.cumsum(np.bincount(auction[first]))])
    where = {"row": kept, "auction": kept[offsets[:-1]], None: kept}
    position = None if np.all(np.diff(kept) > 0) else kept
    return Auctions(
        offsets=offsets,
        labels=rows.auction.labels,
        bids=bids[order],
        rates=rates,
        rate_row=rows.rate_row[kept],
        bidder=None if rows.bidder is None else rank[kept],
        bidder_labels=names,
        keyword=None if rows.keyword is None else rows.keyword.codes[kept[offsets[:-1]]],
        keyword_labels=() if rows.keyword is None else tuple(rows.keyword.labels),
        **role_fields({name: each[where[ROLES[name].per]] for name, each in rows.numbers.items()}),
        attributes={
            name: frozen(text.labels[text.codes[kept]]) for name, text in rows.attributes.items()
        },
        position=position if numbers is None else numbers[kept],
    )


def _check_auction_columns(table: Table, rows: _Rows) -> None:
    if rows.keyword is not None:
        refuse_conflicts(
            table,
            rows.auction.codes,
            rows.keyword.codes,
            lambda row: f"auction {rows.auction.at(row)} has two keywords",
            'Give each auction a label of its own in the "auction" column. '
            "For one auction on each keyword, use --column auction=keyword.",
        )

    def differs(name: str, row: int) -> str:
        return f"auction {rows.auction.at(row)} has two values of {name}"

    for name, values in rows.numbers.items():
        if ROLES[name].per == "auction":
            cause = partial(differs, name)
            refuse_conflicts(table, rows.auction.codes, values, cause, _MAKE_THEM_AGREE)


def _by_bidder(table: Table, rows: _Rows, bidder: Coded, slots: int) -> tuple[Floats, Ints]:
    """Return the bids of each bidder in each auction, and the first row that it has there."""
    entry, first = groups(rows.auction.codes * len(bidder.labels) + bidder.codes)
    slot = rows.slot

    def twice(row: int) -> str:
        where = "" if slot is None else f" for slot {slot[row]}"
        return f"{quoted(bidder.at(row))} bids twice{where} in auction {rows.auction.at(row)}"

    remedy = "Keep one with --repeated last or max"
    if len(rows.auction.labels) == 1:
        remedy += ", or choose the column that tells auctions apart with --column auction=NAME"
    refuse_repeats(table, entry if slot is None else entry * slots + slot - 1, twice, f"{remedy}.")
    if slot is None:
        return rows.bid, first
    traits = {**rows.numbers} | {quoted(name): text.codes for name, text in rows.attributes.items()}

    def differs(name: str, row: int) -> str:
        who = f"{quoted(bidder.at(row))} in auction {rows.auction.at(row)}"
        return f"{who} has two values of {name}"

    for name, values in traits.items():
        refuse_conflicts(table, entry, values, partial(differs, name), _MAKE_THEM_AGREE)
    bids = np.full((len(first), slots), np.nan)
    bids[entry, slot - 1] = rows.bid
    return bids, first


def standing_rows(columns: Columns, repeated: str) -> Ints:
    """Return, in order, the "last" or the "max" row of each bidder in each auction and slot.

    A last row with a dash for its bid withdraws the bid. Among equal bids the later row stands.
    """
    table, withdrawn = columns.table, columns["bid"].dashes
    bid = columns["bid"].take(~withdrawn).amounts()
    key = np.zeros(len(table), np.int64) if "bidder" in columns else np.arange(len(table))
    for role in ("auction", "keyword", "bidder", "slot"):
        if role in columns:
            codes = columns[role].slots() if role == "slot" else columns[role].labels().codes
            key, _ = groups(key * (codes.max() + 1) + codes)
    merit = np.zeros(len(table))
    if repeated == "max":
        merit[~withdrawn] = bid
        merit[withdrawn] = -1
    order = np.lexsort((merit, key))
    rows = np.sort(order[np.append(np.diff(key[order]) != 0, True)])
    rows = rows[~withdrawn[rows]]
    if withdrawn.any():
        _check_auctions_remain(columns, rows)
    return rows


def _check_auctions_remain(columns: Columns, rows: Ints) -> None:
    """A streamed log has counted its auctions already, so none may vanish here."""
    auction = columns.labels_or_one("auction")
    columns.table.refuse(
        ~np.isin(auction.codes, auction.codes[rows]),
        lambda row: f"auction {quoted(auction.at(row))} ends with no bid. Remove its rows.",
    )
