"""Bid histories: which of a bidder's rows in an auction stands."""

import numpy as np

from lpauction.core.arrays import Ints
from lpauction.files.tables.columns import Columns
from lpauction.files.tables.table import quoted
from lpauction.market.tie_order import groups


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
