"""The lowest envy-free bids under a next-price rank rule.

A slot's threshold is the score that prices it. Raising one threshold only makes the slot's holder
envy other slots more. So thresholds that start at 0, and rise just enough to end each envy, never
pass those of any envy-free equilibrium, and settle on the lowest if there is one.
"""

from typing import NamedTuple

from lpauction.core.arrays import NO_SLOT, TIE, Bools, Floats, Ints
from lpauction.kernels.compiling import kernel, step

_MOST_SWEEPS = 20_000
_PAST_A_TIE = 10 * TIE
_PAST_ZERO = 1e-18  # as a share of the bidder's value


class Market(NamedTuple):
    """The arrays of ``NextPriceRanking``, for bids that equal values."""

    offsets: Ints
    values: Floats
    clicks: Floats
    weight: Floats
    offset: Floats
    floor: Floats
    slot: Ints
    missed: Ints
    holder: Ints
    runner_up: Ints


@kernel
def lowest_bids(market: Market, thresholds: Floats, bids: Floats, found: Bools) -> None:
    """Turn ``bids``, which start as the values, into each auction's lowest envy-free bids.

    Where none are found, write the lowest bids at which nobody envies a better slot.
    """
    for auction in range(len(found)):
        _end_upward_envy(market, auction, thresholds)
        found[auction] = _end_all_envy(market, auction, thresholds)
        if not found[auction]:
            _end_upward_envy(market, auction, thresholds)
        _place_bids(market, auction, thresholds, bids)


@step
def _score(market: Market, row: int, bid: float) -> float:
    return market.weight[row] * (bid - market.offset[row])


@step
def _bid_for(market: Market, row: int, score: float) -> float:
    if market.weight[row] == 0:
        return market.floor[row]
    return max(market.floor[row], market.offset[row] + score / market.weight[row])


@step
def _deterrent(market: Market, row: int, slot: int, thresholds: Floats) -> float:
    """Return the least threshold at which a winner does not prefer ``slot`` to its own."""
    held, value, clicks = market.slot[row], market.values[row], market.clicks[row, slot]
    if clicks == 0:
        return 0.0
    # Written as a blend, the price keeps its digits when it is far below the value.
    paid, own = _bid_for(market, row, thresholds[held]), market.clicks[row, held]
    price = (value * (clicks - own) + paid * own) / clicks
    rounding = 10 * TIE * (value * abs(clicks - own) + paid * own) / clicks
    if price - rounding <= _bid_for(market, row, thresholds[slot]):
        return 0.0
    return _score(market, row, price)


@step
def _end_upward_envy(market: Market, auction: int, thresholds: Floats) -> None:
    """Start each slot's threshold at its losers' values, and climb the page."""
    for slot in range(len(thresholds)):
        thresholds[slot] = 0.0
    for row in range(market.offsets[auction], market.offsets[auction + 1]):
        slot = market.missed[row]
        if slot != NO_SLOT:
            least = market.values[row] if market.slot[row] == NO_SLOT else market.floor[row]
            thresholds[slot] = max(thresholds[slot], _score(market, row, least))
    _sweep(market, auction, thresholds, False)


@step
def _sweep(market: Market, auction: int, thresholds: Floats, downward_too: bool) -> bool:
    """Raise each threshold, from the last up, until no winner envies it. Say whether any rose."""
    slots, rose = len(thresholds), False
    for slot in range(slots - 1, -1, -1):
        needed = thresholds[slot + 1] if slot + 1 < slots else 0.0
        for held in range(0 if downward_too else slot + 1, slots):
            row = market.holder[auction, held]
            if held != slot and row >= 0:
                needed = max(needed, _deterrent(market, row, slot, thresholds))
        if needed > thresholds[slot]:
            thresholds[slot], rose = needed, True
    return rose


@step
def _end_all_envy(market: Market, auction: int, thresholds: Floats) -> bool:
    """Sweep until no threshold rises, or one is past what bids can set or its holder would pay."""
    for _ in range(_MOST_SWEEPS):
        if not _sweep(market, auction, thresholds, True):
            return True
        for slot in range(len(thresholds)):
            if thresholds[slot] == 0:
                continue
            row, runner_up = market.holder[auction, slot], market.runner_up[auction, slot]
            if runner_up < 0 or market.weight[runner_up] == 0 or market.weight[row] == 0:
                return False
            too_dear = _bid_for(market, row, thresholds[slot]) > market.values[row] * (1 + 10 * TIE)
            if too_dear and market.clicks[row, slot] > 0:
                return False
    return False


@step
def _place_bids(market: Market, auction: int, thresholds: Floats, bids: Floats) -> None:
    """Let each winner bid the threshold of the slot above. The top bidder keeps its value."""
    slots = len(thresholds)
    for slot in range(slots - 1, -1, -1):
        row, runner_up = market.holder[auction, slot], market.runner_up[auction, slot]
        is_last = slot + 1 == slots or market.holder[auction, slot + 1] < 0
        if (
            is_last
            and runner_up >= 0
            and thresholds[slot] > _score(market, runner_up, bids[runner_up])
        ):
            bids[runner_up] = _bid_for(market, runner_up, thresholds[slot])
        if row >= 0 and market.weight[row] > 0:
            if slot > 0:
                bids[row] = _bid_for(market, row, thresholds[slot - 1])
            _stay_ahead(market, auction, row, bids)


@step
def _stay_ahead(market: Market, auction: int, row: int, bids: Floats) -> None:
    """Raise a winner's bid by a hair wherever the tie rule would give its slot to a lower row."""
    for rival in range(market.offsets[auction], market.offsets[auction + 1]):
        if market.missed[rival] < market.slot[row]:
            continue
        score = _score(market, rival, bids[rival])
        margin = 1 + 4 * TIE if rival < row else 1 - TIE
        own = _score(market, row, bids[row])
        if own < score * margin or (own == score and rival < row):
            bid = max(bids[row], _bid_for(market, row, score))
            size = max(bid, abs(market.offset[row]))
            bids[row] = bid + (_PAST_A_TIE * size if size else _PAST_ZERO * market.values[row])
