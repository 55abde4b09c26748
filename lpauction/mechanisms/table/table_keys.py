"""Writing a table of outcomes as the keys of a mechanism file."""

from typing import Any

import numpy as np

from lpauction.mechanisms.table.lookup import OutcomeTable


def table_keys(table: OutcomeTable) -> dict[str, Any]:
    """Return one market's keys. Each distinct outcome is written once, with all its digits."""
    keys: dict[str, Any] = {"incentives": table.incentives, "domain": table.domain}
    if table.space.anonymous:
        keys["anonymous"] = True
    bidders = enumerate(table.space.bidders)
    return keys | {"bidders": {types.label: _bidder(table, seat) for seat, types in bidders}}


def _bidder(table: OutcomeTable, seat: int) -> dict[str, Any]:
    space, types = table.space, table.space.bidders[seat]
    parts = [table.payments[:, seat], table.side_payments[:, seat], table.chances[:, seat]]
    entries = np.column_stack(parts)
    # No entry is negative, so a row of zeros sorts first, and 0 always stands for nothing.
    distinct, index = np.unique(np.vstack([entries, entries[0] * 0]), axis=0, return_inverse=True)
    listed = []
    for values, eligible_slots, probability in zip(
        types.values.tolist(),
        types.eligible_slots.tolist(),
        types.probability.tolist(),
        strict=True,
    ):
        kind = {"value": values if space.by_slot else values[0]}
        kind |= {"max_slot": eligible_slots} if space.slotted else {}
        listed.append((kind if eligible_slots else {"absent": True}) | {"probability": probability})
    return {
        "ctr": types.ctr.tolist(),
        "types": listed,
        "outcomes": [_outcome(*entry) for entry in distinct[1:].tolist()],
        "table": [" ".join(map(str, row)) for row in index.ravel()[space.against(seat)].tolist()],
    }


def _outcome(payment: float, side_payment: float, *chances: float) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if any(chances):
        keys = {"slot": chances.index(1) + 1} if 1 in chances else {"chances": list(chances)}
    amounts = {"payment": payment, "side_payment": side_payment}
    return keys | {name: amount for name, amount in amounts.items() if amount}
