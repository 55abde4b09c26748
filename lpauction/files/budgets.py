"""A table of budgets and targets, to ``Budgets``."""

import warnings

import numpy as np

from lpauction.core.arrays import Floats
from lpauction.core.errors import InputError, InputWarning, suggestion
from lpauction.files.source import Source, read_table
from lpauction.files.tables.buffers import matching
from lpauction.files.tables.columns import Columns, by_name_only
from lpauction.files.tables.duplicates import refuse_repeats
from lpauction.files.tables.options import DEFAULTS, ReadOptions
from lpauction.files.tables.table import listed, quoted
from lpauction.market.budgets import Budgets
from lpauction.market.roles import bare_name

_LIMITS = ("budget", "daily_budget", "target")
_AMOUNTS = (*_LIMITS, "logged_multiplier", "max_multiplier")
_NO_LIMIT = r"(?i)^none$"
_WIDEST_RATIO = 1e9


def read_budgets(source: Source | Budgets, options: ReadOptions = DEFAULTS) -> Budgets:
    """Read a budget table. ``Budgets.check_bidders`` then holds it against a log."""
    if isinstance(source, Budgets):
        return source
    table = read_table(source, "budget table", options)
    with_units = {bare_name(name): name for name in table.header if bare_name(name) in _AMOUNTS}
    renamed = {**with_units, **by_name_only(options.columns or {})}
    columns = Columns(table, ("bidder", *_AMOUNTS), renamed)
    bidder = columns["bidder"].labels()
    _check_columns(columns)
    refuse_repeats(
        table,
        bidder.codes,
        lambda row: f"bidder {quoted(bidder.at(row))} has two rows",
        "Keep one.",
    )
    if limits := [role for role in _LIMITS if role in columns]:
        table.refuse(
            np.all([columns[role].blank | columns[role].dashes for role in limits], axis=0),
            lambda row: (
                f"the {' or '.join(limits)} of {quoted(bidder.at(row))} is missing. Give a number, "
                'or "none" for no limit, or remove the row.'
            ),
        )
    whole, daily, target, logged, cap = (_amounts(columns, role) for role in _AMOUNTS)
    table.refuse(
        ~np.isnan(whole) & ~np.isnan(daily),
        lambda row: f"{quoted(bidder.at(row))} has both a budget and a daily_budget. Keep one.",
    )
    budgets = Budgets(
        bidders=tuple(bidder.labels[bidder.codes]),
        places=tuple(f"{table.name}, {table.place(row)}" for row in range(len(table))),
        budget=np.nan_to_num(np.fmin(whole, daily), nan=np.inf),
        daily=~np.isnan(daily),
        target=np.nan_to_num(target),
        logged_multiplier=logged,
        max_multiplier=cap,
    )
    _warn_of_caps(budgets)
    return budgets


def _check_columns(columns: Columns) -> None:
    table, unused = columns.table, list(columns.others())
    hint = next(filter(None, (suggestion(name, _AMOUNTS) for name in unused)), "")
    if not any(role in columns for role in _AMOUNTS):
        raise InputError(
            f"{table.name} has no budget or target, only {listed(table.header)}.{hint} "
            f"Name a column one of {listed(_AMOUNTS)}."
        )
    if unused:
        warnings.warn(
            f"{table.name} has columns that are not read: {listed(unused)}.{hint} "
            f"Those that count are {listed(_AMOUNTS)}.",
            InputWarning,
            stacklevel=3,
        )


def _amounts(columns: Columns, role: str) -> Floats:
    """Read a column of amounts, with NaN where there is none."""
    values = np.full(len(columns.table), np.nan)
    if role not in columns:
        return values
    given = ~matching(columns[role].cells, _NO_LIMIT)
    if given.any():
        values[given] = columns[role].take(given).amounts(optional=True)
    if not role.endswith("budget"):
        columns.table.refuse(
            (values < 1 / _WIDEST_RATIO) | (values > _WIDEST_RATIO),
            lambda row: (
                f'the {role} is {values[row]:g}. Give a ratio above 0, such as 0.8 or 2, or "none".'
            ),
        )
    return values


def _warn_of_caps(budgets: Budgets) -> None:
    above = np.flatnonzero(budgets.logged_multiplier > budgets.cap * (1 + 1e-6))
    for row in above[:1]:
        warnings.warn(
            f"{budgets.places[row]}: the logged_multiplier is above the cap of "
            f"{budgets.cap[row]:g}, so this bidder must bid less than it did. If it need not, "
            "raise its max_multiplier.",
            InputWarning,
            stacklevel=3,
        )
