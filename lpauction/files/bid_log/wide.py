"""A log with a row for each auction and a column for each bidder, to one with a row for each bid."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from lpauction.core.errors import InputError
from lpauction.files.bid_log.columns import bid_columns, currency_columns, time_columns
from lpauction.files.tables.buffers import is_text, matching, widened
from lpauction.files.tables.cells import Column, stacked
from lpauction.files.tables.columns import Columns, check_renamed, find
from lpauction.files.tables.options import ReadOptions
from lpauction.files.tables.table import Block, quoted
from lpauction.market.roles import ROLES, is_floor_like

_BY_AUCTION = [name for name, role in ROLES.items() if role.per == "auction"]


def narrowed(
    block: Block, name: str, options: ReadOptions, tested: Iterable[str], before: int
) -> Block:
    """Give each bid a row. ``tested`` columns are no bidders, and ``before`` rows came earlier."""
    table = block.table(name)
    columns = bid_columns(table, options)
    for role, meaning in ROLES.items():
        if meaning.per == "row" and role in columns:
            raise InputError(
                f"{name} has a column for each bid's {role}, but under --wide a row is an auction. "
                "Drop --wide, or that column."
            )
    renamed = {role: each for role, each in (options.columns or {}).items() if role in _BY_AUCTION}
    check_renamed(renamed, {table: _BY_AUCTION})
    kept = {find(table, each) for each in tested}
    bidders = [each for each in _bidders(columns) if each.index not in kept]
    if not bidders:
        raise InputError(f"{name} has no column for a bidder. Give each one, or drop --wide.")
    bidder, count = Counter(each.what for each in bidders).most_common(1)[0]
    if count > 1:
        raise InputError(f"{name} has two columns named {quoted(bidder)}. Rename or remove one.")
    made = ~np.column_stack([each.blank for each in bidders])
    made[~made.any(axis=1), 0] = True  # An auction with no bid still has a row.
    row, seat = np.nonzero(made)
    gone = {each.index for each in bidders}
    # The other columns keep their places, since one may have been chosen by number.
    width = max((index + 1 for index in range(len(block.header)) if index not in gone), default=0)
    header = ["" if index in gone else block.header[index] for index in range(width)]
    blank = pa.chunked_array([pa.nulls(len(row), pa.int8())])
    cells = [blank if index in gone else block.cells[index].take(row) for index in range(width)]
    bids = stacked([each.cells if is_text(each.cells) else widened(each.cells) for each in bidders])
    added = {
        "bid": bids.take(seat * len(block) + row),
        "bidder": pa.chunked_array([[each.what for each in bidders]], pa.large_string()).take(seat),
    }
    if "auction" not in columns:
        added["auction"] = pa.chunked_array([before + row + 1])
    typed = [index for index in block.typed if index not in gone]
    fractions = (pa.types.is_floating(e.cells.type) or e.index in block.typed for e in bidders)
    return replace(
        block,
        header=[*header, *added],
        cells=[*cells, *added.values()],
        lines=block.lines[row],
        typed=typed + [width] * any(fractions),
    )


def looks_wide(columns: Columns) -> bool:
    """Tell whether a log has no bidder column, but several of numbers that could be bids."""
    numeric = [
        each
        for each in _bidders(columns)
        if any(map(str.isalpha, each.what))
        and (not is_text(each.cells) or matching(each.cells[:50], r"^\W{0,3}\d").any())
    ]
    return "bidder" not in columns and len(numeric) > 1


def _bidders(columns: Columns) -> list[Column]:
    known = {each.index for each in (*time_columns(columns), *currency_columns(columns))}
    unused = columns.unused().values()
    return [each for each in unused if each.index not in known and not is_floor_like(each.what)]
