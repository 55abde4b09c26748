"""Admitting bidders the quick way: Dijkstra's search for the cheapest chain of moves.

Its distances carry the rounding error of the auction's largest worth, and it ignores ties.
``kernels.matching`` checks the result, and passes a doubtful one to ``kernels.careful``.
"""

import numpy as np

from lpauction.core.arrays import NO_SLOT
from lpauction.kernels import simd as lanes
from lpauction.kernels.compiling import step
from lpauction.kernels.matching.hungarian import (
    CLOSED,
    EMPTY,
    PRICE,
    SLACK,
    Sale,
    note_moves,
    shift,
    width,
)
from lpauction.kernels.simd import LANES, load, store, where


@step
def admit_quickly(sale: Sale, newcomer: int) -> None:
    """Make room for ``newcomer``. A slack is the whole rise since it came; prices move at the end."""
    state, losses = sale.state, lanes.repeated(0.0)
    for start in range(0, width(sale), LANES):
        losses = lanes.lesser(load(state, PRICE, start) - load(sale.worth, newcomer, start), losses)
    # A mover leaves once the rise has used up its surplus.
    mover, origin, leaves_at = newcomer, NO_SLOT, -lanes.least(losses)
    rise, last = leaves_at, NO_SLOT
    if rise == 0:
        return
    while True:
        slot = _offer(sale, mover, origin, leaves_at)
        slack, mover = state[SLACK, slot], sale.holder[slot]
        if slack + state[CLOSED, slot] >= rise:
            break
        origin = np.int64(slot)  # type: ignore[assignment]
        if mover == EMPTY:
            rise, last = slack, origin
            break
        leaves_at = slack + (sale.worth[np.uint64(mover), slot] - state[PRICE, slot])
        rise, last = min(rise, leaves_at), last + (origin - last) * (leaves_at < rise)
    for start in range(0, width(sale), LANES):
        # A contested slot shares in the rise from the time that it joined.
        raised = where(load(state, CLOSED, start) > 0, rise - load(state, SLACK, start), 0.0)
        store(state, PRICE, start, load(state, PRICE, start) + raised)
    shift(sale, newcomer, last)


@step
def _offer(sale: Sale, mover: int, origin: int, leaves_at: float) -> np.uint64:
    """Note where ``mover`` could go from ``origin``, and return the open slot with the least slack.

    It is unsigned because such an index is not tested for counting from the end.
    """
    least = lanes.repeated(np.inf)
    for start in range(0, width(sale), LANES):
        slacks = leaves_at + (load(sale.state, PRICE, start) - load(sale.worth, mover, start))
        least = lanes.lesser(lanes.tagged(note_moves(sale, start, origin, slacks), start), least)
    return np.uint64(np.float64(lanes.least(least)).view(np.int64) & (1 << lanes.TAG_BITS) - 1)
