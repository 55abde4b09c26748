"""The Hungarian method for one auction: its state, and the quick way to add a bidder.

Matchings are found by the Hungarian method run as an ascending auction (Demange, Gale and
Sotomayor, "Multi-Item Auctions", Journal of Political Economy, 1986). Each newcomer drives up the
prices of the slots that it contests until there is room for all. Prices rise no further than they
must, so they end as the minimal ones.

The quick way is Dijkstra's search for the cheapest chain of moves. Its distances carry the rounding
error of the auction's largest worth, and it ignores ties. ``dispatch`` checks the result, and passes
a doubtful one to ``hungarian_exact``.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lpauction.core.arrays import NO_SLOT, Floats, Ints
from lpauction.kernels import simd as lanes
from lpauction.kernels.batch import Board, fill_worth
from lpauction.kernels.compiling import step
from lpauction.kernels.simd import LANES, Lanes, load, store, where

EMPTY = -1
"""The holder of a slot that nobody holds."""

# The rows of ``Sale.state``, with an entry for each slot.
PRICE = 0  # in all, in units of worth
CLOSED = 1  # +inf once the slot is contested; else 0
SLACK = 2  # how far the contested prices must rise before somebody would move here
VACATES = 3  # the slot that this mover would leave

_UNROLLED = 6
_PLACE = (1 << 28) - 1


class Sale(NamedTuple):
    """Room for one auction, which the next uses again."""

    blocks: tuple[int, ...] | Ints  # where each run of lanes starts
    worth: Floats  # (bidders, padded slots), −inf where the bidder may not win
    holder: Ints  # (slots,)
    state: Floats  # (4, padded slots)
    waiting: Ints  # (bidders,) those who are not yet admitted, and may still want a slot
    queue: Ints  # the keenest few of them, as places in ``waiting``
    keys: Floats  # (1, padded bidders) that order ``waiting``


def new_sale(bidders: int, slots: int, unrolled: bool) -> Sale:
    """Make room for auctions of up to ``bidders`` bidders.

    If ``unrolled``, the number of lanes is a tuple's length, which is known when compiling. The
    kernel is then quicker, but is compiled once for each such number.
    """
    blocks = np.arange(0, slots, LANES)
    return Sale(
        blocks=tuple(blocks.tolist()) if unrolled and len(blocks) <= _UNROLLED else blocks,
        worth=lanes.rows(bidders, slots),
        holder=np.empty(slots, np.int64),
        state=lanes.rows(4, slots),
        waiting=np.empty(bidders, np.int64),
        queue=np.empty(slots + 2, np.int64),
        keys=lanes.rows(1, bidders + LANES),
    )


@step
def width(sale: Sale) -> int:
    """Return the number of slots, padded to whole lanes."""
    return LANES * len(sale.blocks)


@step
def open_sale(board: Board, auction: int, sale: Sale) -> int:
    """Start an auction with every slot empty and free, and return how many bidders it has."""
    first = board.offsets[auction]
    bidders = board.offsets[auction + 1] - first
    for bidder in range(bidders):
        fill_worth(board, first + bidder, sale.worth, bidder, width(sale))
        sale.waiting[bidder] = bidder
    for slot in range(len(sale.holder)):
        sale.holder[slot] = EMPTY
    for start in range(0, width(sale), LANES):
        store(sale.state, PRICE, start, lanes.repeated(0.0))
    return bidders


@step
def match(sale: Sale, bidders: int, admit: Callable[[Sale, int], None]) -> None:
    """Find a best matching, and its minimal prices, in a sale that has just been opened."""
    waiting, queued = bidders, 0
    while queued < waiting:
        waiting, queued = _queue_keenest(sale, waiting)
        for place in range(queued):
            admit(sale, _call_next(sale, place))


@step
def _queue_keenest(sale: Sale, waiting: int) -> tuple[int, int]:
    """Dismiss whoever wants no slot, and queue the keenest of the rest. Count both.

    A bidder who wants no slot at today's prices never will, so once the keenest have raised them,
    most of a large field goes at a glance. Large bids going first also keeps small prices accurate.
    """
    keys, kept = sale.keys, np.uint64(0)
    for index in range(waiting):
        bidder = sale.waiting[index]
        if bidder == EMPTY:
            continue
        surpluses = lanes.repeated(-0.0)
        for start in range(0, width(sale), LANES):
            surplus = load(sale.worth, bidder, start) - load(sale.state, PRICE, start)
            surpluses = surpluses + lanes.greater(surplus, 0.0)
        keenness = lanes.total(surpluses)
        # A key is minus the keenness, with the place on the list in its last bits.
        bits = np.float64(-keenness).view(np.int64) & ~_PLACE | np.int64(kept)
        keys[0, kept], sale.waiting[kept] = np.int64(bits).view(np.float64), bidder
        kept += np.uint64(keenness > 0)
    waiting, last = np.int64(kept), -np.inf  # type: ignore[assignment]
    store(keys, 0, waiting, lanes.repeated(np.inf))
    queued = min(waiting, len(sale.queue))
    for place in range(queued):  # Selection, unlike a sort, has no branches to mispredict.
        least = lanes.repeated(np.inf)
        for start in range(0, waiting, LANES):
            key = load(keys, 0, start)
            least = lanes.lesser(least, where(key > last, key, np.inf))
        last = lanes.least(least)
        sale.queue[place] = np.float64(last).view(np.int64) & _PLACE
    return waiting, queued


@step
def _call_next(sale: Sale, place: int) -> int:
    """Take the bidder at this place in the queue off the waiting list, and return it."""
    bidder = sale.waiting[sale.queue[place]]
    sale.waiting[sale.queue[place]] = EMPTY
    for start in range(0, width(sale), LANES):
        store(sale.state, CLOSED, start, lanes.repeated(0.0))
        store(sale.state, SLACK, start, lanes.repeated(np.inf))
    return bidder


@step
def note_moves(sale: Sale, start: int, origin: int, slacks: Lanes) -> Lanes:
    """Count ``origin`` as contested, and note the ``slacks`` of its holder where they are the least.

    This works on the lanes of slots from ``start`` on, and returns their slacks, or +inf if contested.
    """
    state = sale.state
    closed = where(lanes.places(start) == origin, np.inf, load(state, CLOSED, start))
    slacks, known = slacks + closed, load(state, SLACK, start)
    store(state, CLOSED, start, closed)
    store(state, VACATES, start, where(slacks < known, origin, load(state, VACATES, start)))
    store(state, SLACK, start, lanes.lesser(slacks, known))
    return lanes.lesser(slacks, known + closed)


@step
def shift(sale: Sale, newcomer: int, slot: int) -> None:
    """Fill ``slot``, and each slot vacated in turn, until ``newcomer`` has one."""
    while slot != NO_SLOT:
        origin = int(sale.state[VACATES, slot])
        sale.holder[slot] = newcomer if origin == NO_SLOT else sale.holder[origin]
        slot = origin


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
