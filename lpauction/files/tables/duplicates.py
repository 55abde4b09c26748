"""Checks that compare rows which share a key."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpauction.core.arrays import Ints
from lpauction.files.tables.table import Table
from lpauction.market.tie_order import first_rows


def refuse_repeats(table: Table, keys: Ints, cause: Callable[[int], str], remedy: str) -> None:
    """Refuse the first row whose key an earlier row has, naming both rows."""
    refuse_conflicts(table, keys, np.arange(len(keys)), cause, remedy)


def refuse_conflicts(
    table: Table, keys: Ints, values: NDArray[Any], cause: Callable[[int], str], remedy: str
) -> None:
    """Refuse the first row whose value is not that of its key's first row, naming both rows."""
    first = first_rows(keys)
    table.refuse(
        values != values[first],
        lambda row: f"{cause(row)} (also {table.place(int(first[row]))}). {remedy}",
    )
