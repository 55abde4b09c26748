"""Every violation, as the rows of an output file."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from lpauction.checks.findings import Faults
from lpauction.core.arrays import NO_SLOT, Ints
from lpauction.logs.rows import NUMBER
from lpauction.market.outcome import Outcome


def violation_rows(
    outcome: Outcome, found: Sequence[tuple[Faults, Ints]], position: Ints | None
) -> pa.Table:
    """List the faults, each given with its rows in ``outcome``, by those rows' ``position``."""
    rows = np.concatenate([np.empty(0, np.int64), *(rows for _, rows in found)])
    amount = np.concatenate([np.empty(0), *(faults.amount for faults, _ in found)])
    check = np.repeat(
        [faults.check for faults, _ in found], np.array([len(at) for _, at in found], int)
    )
    labels, slot = outcome.auctions.labels_frame(rows), outcome.slot_index[rows].astype(np.int64)
    price, clicks = outcome.price[rows], outcome.clicks[rows]
    per_click = np.where((check.astype(str) == "payment") & (clicks > 0), clicks, np.nan)
    text = pa.large_string()
    columns = {
        "auction": pa.array(labels["auction"], text),
        "bidder": pa.array(labels["bidder"], text),
        "slot": pa.array(slot + 1, mask=slot == NO_SLOT),
        "check": pa.array(check.tolist(), text),
        "price": _decimal(price),
        "due_price": _decimal(price - amount / per_click),
        "amount": _decimal(amount),
        "message": pa.array([it for faults, _ in found for it in faults.sentences()], text),
        NUMBER: pa.array(rows if position is None else position[rows]),
    }
    return pa.table(columns).sort_by(NUMBER)


def _decimal(amounts: np.ndarray) -> pa.Array:
    """Write 2.01 as such, though it has been multiplied by the clicks and divided again."""
    return pa.array(
        [float(f"{it:.12g}") for it in amounts.tolist()], pa.float64(), from_pandas=True
    )
