"""Matchings over a batch of auctions, and what the others lose when a bidder takes each slot.

Putting a bidder in slot j moves a chain of others: its own slot is filled from a second slot, that
one from a third, and so on until j is free. At minimal prices every move costs its mover a regret
of 0 or more, so the cheapest chains for all bidders and slots come from one all-pairs shortest-path
pass over the slots. With the matching that is O(nm² + m³) an auction, where the paper's OPTMATCH
takes O(nm²) for each bidder.
"""

from typing import NamedTuple

import numpy as np

from lpauction.core.arrays import NO_SLOT, Floats, Ints
from lpauction.kernels import simd as lanes
from lpauction.kernels.batch import DUST, EVERYONE, FAR_APART, NEAR_TIE, WINNERS, Answers, Board
from lpauction.kernels.compiling import kernel, step
from lpauction.kernels.matching.hungarian import (
    EMPTY,
    PRICE,
    Sale,
    admit_quickly,
    match,
    open_sale,
    width,
)
from lpauction.kernels.matching.hungarian_exact import admit_carefully, regret
from lpauction.kernels.matching.ties import Cycles, settle_ties
from lpauction.kernels.simd import LANES, load, store, where


class Chains(NamedTuple):
    """The least total regret of a chain of moves that frees a slot."""

    within: Floats  # (freed slot, padded vacancies) starting from a vacancy in another slot
    by_exit: Floats  # (1, padded slots) starting from a winner who leaves, or from an empty slot


def new_chains(slots: int) -> Chains:
    """Make room for auctions of ``slots`` slots."""
    return Chains(lanes.rows(slots, slots), lanes.rows(1, slots))


@kernel
def clear_quickly(
    board: Board,
    auctions: Ints,
    asked: int,
    sale: Sale,
    chains: Chains,
    answers: Answers,
    count: int,
) -> tuple[int, int]:
    """Allocate ``auctions``, and write the hurdles asked for from ``count`` on.

    Move the doubtful auctions to the front instead. Return the hurdles' end, and how many those are.
    """
    doubtful = 0
    for auction in auctions:
        bidders = open_sale(board, auction, sale)
        match(sale, bidders, admit_quickly)
        top = _settle_prices(sale, bidders)
        _find_chains(sale, chains)
        if top < 0 or _may_tie(sale, chains, bidders, NEAR_TIE * top):
            auctions[doubtful] = auction
            doubtful += 1
        else:
            count = _write(sale, chains, board.offsets[auction], bidders, asked, answers, count)
    return count, doubtful


@kernel
def clear_carefully(
    board: Board,
    auctions: Ints,
    asked: int,
    sale: Sale,
    chains: Chains,
    cycles: Cycles,
    answers: Answers,
    count: int,
) -> int:
    """As ``clear_quickly``, for any auction."""
    for auction in auctions:
        first, bidders = board.offsets[auction], open_sale(board, auction, sale)
        match(sale, bidders, admit_carefully)
        settle_ties(board, first, bidders, sale, cycles)
        _find_chains(sale, chains)
        count = _write(sale, chains, first, bidders, asked, answers, count)
    return count


@step
def _settle_prices(sale: Sale, bidders: int) -> float:
    """Clear rounding error from quick prices, and return the greatest worth; −1 if it may matter."""
    top, cheapest = 0.0, np.inf
    for slot in range(len(sale.holder)):
        if sale.holder[slot] != EMPTY:
            top = max(top, sale.worth[sale.holder[slot], slot])
        cheapest = min(cheapest, sale.state[PRICE, slot])
    if cheapest >= FAR_APART * top:
        return top
    for slot in range(len(sale.holder)):
        if sale.state[PRICE, slot] < DUST * top:
            sale.state[PRICE, slot] = 0.0
        for bidder in range(bidders):
            if 0 < sale.worth[bidder, slot] < FAR_APART * top:
                return -1.0
    return top


@step
def _find_chains(sale: Sale, chains: Chains) -> None:
    within, by_exit, slots = chains.within, chains.by_exit, len(sale.holder)
    for freed in range(slots):
        holder, price = sale.holder[freed], sale.state[PRICE, freed]
        worth = 0.0 if holder == EMPTY else sale.worth[holder, freed]
        by_exit[0, freed] = regret(worth, price, 0.0, 0.0)
        for start in range(0, width(sale), LANES):
            moved = lanes.repeated(np.inf)
            if holder != EMPTY:
                moved = regret(
                    worth, price, load(sale.worth, holder, start), load(sale.state, PRICE, start)
                )
            # Staying put is no move, so that the diagonal ends as the cheapest true cycle.
            store(within, freed, start, where(lanes.places(start) == freed, np.inf, moved))
    for via in range(slots):  # Floyd and Warshall
        for freed in range(slots):
            last_leg = within[freed, via]
            for start in range(0, width(sale), LANES):
                chain = load(within, via, start) + last_leg
                store(within, freed, start, lanes.lesser(load(within, freed, start), chain))
    for freed in range(slots):
        cheapest = by_exit[0, freed]
        for via in range(slots):
            cheapest = min(cheapest, by_exit[0, via] + within[freed, via])
        by_exit[0, freed] = cheapest


@step
def _may_tie(sale: Sale, chains: Chains, bidders: int, margin: float) -> bool:
    """Say whether another matching is nearly as good: a cheap cycle, or a taker for a gap."""
    found = False
    for slot in range(len(sale.holder)):
        if sale.holder[slot] != EMPTY:
            found |= min(chains.within[slot, slot], chains.by_exit[0, slot]) <= margin
        else:
            for bidder in range(bidders):
                found |= sale.worth[bidder, slot] == 0
    return found


@step
def _write(
    sale: Sale, chains: Chains, first: int, bidders: int, asked: int, answers: Answers, count: int
) -> int:
    answers.slot[first : first + bidders] = NO_SLOT
    for slot in range(len(sale.holder)):
        if sale.holder[slot] != EMPTY:
            answers.slot[first + sale.holder[slot]] = slot
            if asked >= WINNERS:
                count = _write_hurdles(sale, chains, first + sale.holder[slot], answers, count)
    if asked == EVERYONE:
        for row in range(first, first + bidders):
            if answers.slot[row] == NO_SLOT:
                count = _write_hurdles(sale, chains, row, answers, count)
    return count


@step
def _write_hurdles(sale: Sale, chains: Chains, row: int, answers: Answers, count: int) -> int:
    """Write W(no slot) − W(slot) for each slot, where W is the others' best total.

    Prices are minimal, so the row's own slot can always be filled from outside without regret.
    """
    held, slots = answers.slot[row], len(sale.holder)
    for slot in range(slots):
        chain = chains.by_exit[0, slot]
        if held != NO_SLOT:
            chain = 0.0 if slot == held else min(chain, chains.within[slot, held])
        answers.hurdles[count, slot] = sale.state[PRICE, slot] + chain
    answers.hurdles[count, slots] = 0.0
    answers.rows[count] = row
    return count + 1
