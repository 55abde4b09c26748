"""Another system may break ties in any order, even those that arise only in working out a price."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lpauction.checks.verify.dues import MOST_TIE_BITS, Dues
from lpauction.checks.verify.loops import FOREIGN_TIE
from lpauction.core.arrays import NO_SLOT, Bools, Floats, Ints


def other_orders(dues: Dues, slot: Ints, tied: Bools) -> Iterator[Dues]:
    """Yield what the same rows would owe if ties fell otherwise.

    ``tied`` says in which auctions a ranking meets a tie that changes who is left for later slots.
    """
    terms, auctions = dues.terms, dues.terms.auctions
    if terms.rule.payment == "first-price" or auctions.by_slot:
        return
    orders = [dues]
    replayed = np.flatnonzero(tied[auctions.auction[dues.rows]] & (dues.held != NO_SLOT))
    found = []
    for index, row in zip(replayed.tolist(), dues.rows[replayed].tolist(), strict=True):
        span = auctions.span(auctions.auction[row])
        found += [(index, it) for it in _replays(terms.worth[span], slot[span], row - span.start)]
    if found:
        indices, costs = map(np.array, zip(*found, strict=True))
        orders.append(replace(dues.take(indices), costs=costs))
        yield orders[-1]
    for order in orders:
        if terms.rule.rounding:  # A threshold of exactly half a cent is a tie too.
            yield replace(order, other_way=True)
        whole = replace(order, whole_menu=terms.pays_back, ties=0)
        bits = np.minimum(whole.tie_bits, MOST_TIE_BITS)
        for lost in range(1 << bits.max() if bits.any() else 0):
            yield replace(whole.take(np.flatnonzero(bits >= max(lost.bit_length(), 1))), ties=lost)


def _replays(worth: Floats, slot: Ints, absent: int) -> set[tuple[float, ...]]:
    """Return every list of worths that could win the slots of one auction without this bidder.

    A tie that the allocation itself has settled must fall the same way again.
    """
    bidders, slots = worth.shape
    behind = np.zeros((bidders, bidders), bool)
    for row in np.flatnonzero(slot != NO_SLOT):
        column, later = worth[:, slot[row]], (slot == NO_SLOT) | (slot > slot[row])
        behind[:, row] = later & (column >= column[row] * (1 - FOREIGN_TIE))
    states: set[tuple[frozenset[int], tuple[float, ...]]] = {(frozenset([absent]), ())}
    for place in range(slots):
        earlier, states = states, set()
        for gone, costs in earlier:
            left = worth[:, place].copy()
            left[list(gone)] = -np.inf
            best = float(left.max(initial=0.0))
            level = left >= best * (1 - FOREIGN_TIE)
            takers = np.flatnonzero(level & ~behind[:, level].any(axis=1)).tolist()
            # Bidders who are alike from here on leave the same field behind.
            kinds = {worth[row, place:].tobytes(): {row} for row in takers}
            states |= {(gone | taker, (*costs, best)) for taker in kinds.values() or [set()]}
    return {(*costs, 0.0) for _, costs in states}
