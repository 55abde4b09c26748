"""The sizes past which input is refused. Each is well above what real logs hold.

A larger one is nearly always a misread column, and would otherwise end in a long wait or a crash.
"""

import os

from lpauction.core.errors import InputError

MOST_SLOTS = 1_000
MOST_BIDDERS = 1_000_000
"""In one auction."""

MOST_PAIRS = 50_000_000
"""Bidders × slots in one auction, for the kernels: 400 MB of worths.

Where side payments arise it bounds bidders × slots², since they take a menu for each last slot.
"""

MOST_MODEL_PAIRS = 250_000
"""Bidders × slots in one auction, for a Pyomo model, which takes about 1 kB and 20 µs for each."""

MOST_RATES = 10_000_000
"""Bidders × slots, in an estimate of click rates."""

LONGEST_CELL = 100_000
"""In characters."""

LONGEST_ROW = 1 << 22
"""In bytes."""

TOO_LONG = (
    f"a cell is longer than the limit of {LONGEST_CELL:,} characters. Look for a quote that is "
    "never closed, or remove the column."
)

MOST_COLUMNS = 5_000

LARGEST_WORKBOOK = 1_000_000_000
"""In bytes, unpacked."""

SHEET_ROWS = 1 << 20
"""The rows that the xlsx format allows, counting the column names."""

MOST_SHEET_CELLS = 50_000_000

MOST_PACKING = 250
"""How many times a packed file may grow once it is past 16 MB."""


def check_columns(columns: int, place: str) -> None:
    """Refuse more columns than ``MOST_COLUMNS``."""
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{place} has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. Check that it "
            "has one row on each line, or remove the columns that are not needed."
        )


def check_packing(unpacked: int, packed: int, place: str) -> None:
    """Refuse a file that is small only so as to fill memory."""
    if unpacked > max(16_000_000, MOST_PACKING * packed):
        raise InputError(
            f"{place} unpacks to more than {MOST_PACKING} times its size, which is the limit. "
            "If it is a real table, give it as plain CSV."
        )


def check_slots(slots: int, place: str) -> None:
    """Refuse more slots than ``MOST_SLOTS``."""
    if slots > MOST_SLOTS:
        raise InputError(
            f"{place} has {slots:,} slots, and the limit is {MOST_SLOTS:,}. Check that it holds "
            "click rates by slot, or keep the first slots only."
        )


def check_memory(auctions: int, bytes_each: int) -> None:
    """Refuse to draw more auctions than this machine can hold."""
    if not hasattr(os, "sysconf"):  # Windows
        return
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if auctions > memory // bytes_each:
        raise InputError(
            f"{auctions:,} auctions do not fit in this machine's {memory / 1e9:.0f} GB of memory. "
            f"Ask for fewer than {memory // bytes_each:,}."
        )
