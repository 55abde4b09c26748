"""Which column of a bid log is which."""

import numpy as np

from lpauction.core.arrays import Bools
from lpauction.files.tables.cells import Column
from lpauction.files.tables.columns import Columns
from lpauction.files.tables.options import ReadOptions
from lpauction.files.tables.table import Table
from lpauction.market.roles import added_roles, bare_name, bid_log_roles

_TIMES = ("timestamp", "ts", "time", "date", "day")  # The finest first.
_CURRENCIES = ("currency", "cur", "ccy", "currencycode", "bidcurrency", "bidcur")


def bid_columns(log: Table, options: ReadOptions) -> Columns:
    """Return the columns of ``log`` by role."""
    # In a report, Position is where an ad was shown. As a slot it would bar the others.
    return Columns(log, bid_log_roles(), options.columns or {}, exact=["slot"], added=added_roles())


def no_bids(columns: Columns, options: ReadOptions) -> Bools:
    """Return (rows,) whether the row says that no bid was made."""
    if "bid" not in columns:
        return np.zeros(len(columns.table), np.bool_)
    bid = columns["bid"]
    return (
        bid.dashes | bid.nulled().blank if options.skip_empty_bids or options.wide else bid.dashes
    )


def time_columns(columns: Columns) -> list[Column]:
    """Return the column that was named as the time, or else those that are called so."""
    if "time" in columns:
        return [columns["time"]]
    others = columns.others().values()
    return [each for name in _TIMES for each in others if bare_name(each.what) == name]


def currency_columns(columns: Columns) -> list[Column]:
    """Return the columns that say which currency a bid is in."""
    others = columns.others().values()
    return [each for each in others if bare_name(each.what).replace("_", "") in _CURRENCIES]
