"""Admitting bidders with care for ties and for worths that lie far apart.

A bidder's surplus is never stored, and prices rise one step at a time. Choices are compared through
differences of one bidder's worths, so a bid of 1e15 does not round away a price of 1 further down
the page, and a move that ties costs exactly 0.
"""

import numpy as np

from lpauction.core.arrays import NO_SLOT, TIE
from lpauction.kernels import simd
from lpauction.kernels.compiling import kernel, step
from lpauction.kernels.matching.hungarian import (
    CLOSED,
    EMPTY,
    PRICE,
    SLACK,
    HungarianState,
    note_moves,
    shift,
    width,
)
from lpauction.kernels.simd import LANES, Lanes, load, store, where

_BLUR = 1e-4  # Slacks this close have too few digits left in their difference.


@step
def regret(worth_now: float, price_now: float, worth_then: Lanes, price_then: Lanes) -> Lanes:
    """Return the surplus that a bidder gives up by a move, as exactly 0 if the move is a tie."""
    lost = worth_now - worth_then
    gap = lost - (price_now - price_then)
    tie = TIE * (price_now + price_then)
    # Equal worths cancel exactly. Unequal ones bring a rounding error of their own.
    return where((gap < tie) | ((gap < tie + TIE * worth_now) & (lost != 0)), 0.0, gap)


@step
def admit_exactly(state: HungarianState, newcomer: int) -> None:
    """Make room for ``newcomer``. A slack is what is left of the rise; prices move at each step."""
    wish, worth, price = _favourite(state, newcomer)
    if wish == NO_SLOT:
        return
    # Leaving is one more move: its slack, and the slot of whoever is nearest to it.
    exit_slack, leaver = worth - price, NO_SLOT
    rise = _offer(state, newcomer, NO_SLOT, 0.0, worth, price)
    while True:
        rise = min(rise, exit_slack)
        slot, close = _slots_within(state, rise * (1 + _BLUR))
        close += exit_slack <= rise * (1 + _BLUR)
        exit_slack -= rise
        _raise_prices(state, rise)
        if close > 1 and rise > 0:
            rise, exit_slack, leaver = _offer_afresh(state, newcomer, wish)
        elif exit_slack == 0 or state.holder[slot] == EMPTY:
            shift(state, newcomer, leaver if exit_slack == 0 else slot)
            return
        else:
            worth, price = state.worth[state.holder[slot], slot], state.by_slot[PRICE, slot]
            rise = _offer(state, state.holder[slot], slot, 0.0, worth, price)
            leaving = regret(worth, price, 0.0, 0.0)
            exit_slack, leaver = (leaving, slot) if leaving < exit_slack else (exit_slack, leaver)


@step
def _favourite(state: HungarianState, bidder: int) -> tuple[int, float, float]:
    """Return the bidder's best uncontested slot, if it wants any, with its worth and price."""
    best, worth, price = NO_SLOT, 0.0, 0.0
    for slot in range(len(state.holder)):
        offered, asked = state.worth[bidder, slot], state.by_slot[PRICE, slot]
        if (offered - worth > asked - price) & (state.by_slot[CLOSED, slot] == 0):
            best, worth, price = slot, offered, asked
    return best, worth, price


@step
def _offer(
    state: HungarianState, mover: int, origin: int, lead: float, worth: float, price: float
) -> float:
    """Note where ``mover`` could go from ``origin``, and return the least slack of any slot.

    Its regrets are measured from a choice with this worth and price, which it regrets by ``lead``.
    """
    by_slot, least = state.by_slot, simd.repeated(np.inf)
    for start in range(0, width(state), LANES):
        its = regret(worth, price, load(state.worth, mover, start), load(by_slot, PRICE, start))
        least = simd.lesser(least, note_moves(state, start, origin, lead + its))
    return simd.least(least)


@step
def _slots_within(state: HungarianState, most: float) -> tuple[int, int]:
    """Return a slot whose slack is at most ``most``, and how many such there are."""
    slot, found = NO_SLOT, 0
    for place in range(len(state.holder)):
        close = state.by_slot[SLACK, place] + state.by_slot[CLOSED, place] <= most
        slot, found = place if close else slot, found + close
    return slot, found


@step
def _raise_prices(state: HungarianState, rise: float) -> None:
    by_slot = state.by_slot
    for start in range(0, width(state), LANES):
        store(by_slot, SLACK, start, load(by_slot, SLACK, start) - rise)
        raised = where(load(by_slot, CLOSED, start) > 0, rise, 0.0)
        store(by_slot, PRICE, start, load(by_slot, PRICE, start) + raised)


@kernel
def _offer_afresh(state: HungarianState, newcomer: int, wish: int) -> tuple[float, float, int]:
    """Work out every slack again, each mover's from its own next best choice.

    Return the least slack of a slot, and the least slack of leaving with that mover's slot.
    """
    by_slot = state.by_slot
    for slot in range(len(state.holder)):
        by_slot[SLACK, slot] = np.inf
    least, exit_slack, leaver = np.inf, np.inf, NO_SLOT
    for origin in range(NO_SLOT, len(state.holder)):
        if origin == NO_SLOT or by_slot[CLOSED, origin]:
            mover, now = (newcomer, wish) if origin == NO_SLOT else (state.holder[origin], origin)
            _, worth, price = _favourite(state, mover)
            lead = regret(state.worth[mover, now], by_slot[PRICE, now], worth, price)
            least = _offer(state, mover, origin, lead, worth, price)
            leaving = lead + regret(worth, price, 0.0, 0.0)
            exit_slack, leaver = (leaving, origin) if leaving < exit_slack else (exit_slack, leaver)
    return least, exit_slack, leaver
