"""The sample objective of a truthful rank auction, at a point and along a line.

A line moves one parameter for a group of bidders: it multiplies their weights by x, or sets their
reserves to x. Along it, one auction's objective is a + b·x + c/x piece by piece. Running the
auction at a point gives (a, b, c) and also where that piece ends, so a walk visits each piece once.
"""

from typing import NamedTuple

import numpy as np

from lpauction.core.arrays import TIE, Bools, Floats, Ints
from lpauction.kernels.compiling import allocating_kernel, step

WEIGHT, RESERVE = 0, 1
"""The two kinds of parameter, which are the rows of ``Point.parameters``."""

STRIDE = 1e-9
"""How far past a breakpoint, as a share of it, a walk runs the auction again. Well above TIE."""

_NOBODY = -1
_SMALLEST = 1e-290


class Sample(NamedTuple):
    """Auctions as the search sees them; see ``Auctions``. Anonymous bidders are all bidder 0."""

    offsets: Ints
    bids: Floats
    floor: Floats  # the least reserve of each row, whatever its bidder's parameter
    bidder: Ints
    last_slot: Ints
    rate_row: Ints
    quality: Floats
    rates: Floats
    revenue_share: float


class Point(NamedTuple):
    """A rank rule.

    Attributes:
        parameters: (2, bidders) weights and reserves.
        factor: (rows,) what multiplies each row's weight: a power of its click rate.
        order: (rows,) each auction's rows, from the highest score down. Kernels sort it as they go.
    """

    parameters: Floats
    factor: Floats
    order: Ints


class _Scratch(NamedTuple):
    """Scratch for one auction, by its rows' places and by slot."""

    weight: Floats
    reserve: Floats
    score: Floats
    moving: Bools
    winner: Ints
    runner_up: Ints


@allocating_kernel
def _scratch(sample: Sample, auctions: Ints) -> _Scratch:
    size = 0
    for auction in auctions:
        size = max(size, sample.offsets[auction + 1] - sample.offsets[auction])
    slots = sample.rates.shape[1]
    return _Scratch(
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size, np.bool_),
        np.empty(slots + 1, np.int64),
        np.empty(slots + 1, np.int64),
    )


@step
def _score(
    sample: Sample,
    point: Point,
    table: _Scratch,
    start: int,
    stop: int,
    group: Bools,
    kind: int,
    x: float,
) -> None:
    for row in range(start, stop):
        bidder = sample.bidder[row]
        weight = point.parameters[WEIGHT, bidder] * point.factor[row]
        reserve = point.parameters[RESERVE, bidder]
        if group[bidder]:
            weight, reserve = (weight * x, reserve) if kind == WEIGHT else (weight, x)
        table.weight[row - start] = weight
        table.reserve[row - start] = max(reserve, sample.floor[row])
        table.score[row - start] = weight * sample.bids[row]
        table.moving[row - start] = group[bidder]


@step
def _sort(order: Ints, score: Floats, start: int, stop: int) -> None:
    """Sort by insertion, because the order left by the last point is nearly right."""
    for index in range(start + 1, stop):
        row, place = order[index], index
        own = score[row - start]
        while place > start:
            rival = order[place - 1]
            if own * (1 + TIE if row < rival else 1 - TIE) < score[rival - start]:
                break
            if own == 0 and row > rival:
                break
            order[place] = rival
            place -= 1
        order[place] = row


@step
def _allocate(
    sample: Sample, order: Ints, table: _Scratch, start: int, stop: int, kind: int, x: float
) -> tuple[int, float]:
    """Find each slot's winner and runner-up. Return the slots filled, and where that may change."""
    slots = sample.rates.shape[1]
    filled = contested = 0
    end, above = np.inf, 0.0  # The score just above, if a moving row could overtake it.
    for index in range(start, stop):
        row = order[index]
        place = row - start
        if sample.bids[row] < table.reserve[place]:
            continue
        if table.moving[place]:
            if kind == WEIGHT and above > 0:
                end = min(end, x * (above / table.score[place]))
            elif kind == RESERVE and contested < slots:
                end = min(end, sample.bids[row])
            above = 0.0
        elif contested < slots:
            above = table.score[place]
        while contested < min(filled, sample.last_slot[row]):
            table.runner_up[contested] = place
            contested += 1
        if filled < sample.last_slot[row]:
            table.winner[filled], table.runner_up[filled] = place, _NOBODY
            filled += 1
    table.winner[filled] = _NOBODY
    return filled, end


@step
def _charge(
    table: _Scratch, place: int, rival: int, floor: float, kind: int, x: float
) -> tuple[float, float, float, float]:
    """Return the threshold that a rival or the reserve sets, as (a, b, c), and where it ends."""
    reserve, moving = table.reserve[place], table.moving[place]
    to_pass = 0.0 if rival == _NOBODY else table.score[rival] / table.weight[place]
    if kind == RESERVE and moving:
        to_pass = max(to_pass, floor)
        return (to_pass, 0.0, 0.0, to_pass) if to_pass > x else (0.0, 1.0, 0.0, np.inf)
    if kind == RESERVE or to_pass == 0 or moving == table.moving[rival]:
        return max(reserve, to_pass), 0.0, 0.0, np.inf
    if moving:
        if to_pass > reserve:
            return 0.0, 0.0, to_pass * x, x * (to_pass / reserve)
        return reserve, 0.0, 0.0, np.inf
    if to_pass < reserve:
        return reserve, 0.0, 0.0, x * (reserve / to_pass)
    return 0.0, to_pass / x, 0.0, np.inf


@step
def _piece(
    sample: Sample, point: Point, table: _Scratch, auction: int, group: Bools, kind: int, x: float
) -> tuple[float, float, float, float]:
    """Run one auction at x. Return (a, b, c), and an x up to which they hold."""
    start, stop = sample.offsets[auction], sample.offsets[auction + 1]
    _score(sample, point, table, start, stop, group, kind, x)
    _sort(point.order, table.score, start, stop)
    filled, end = _allocate(sample, point.order, table, start, stop, kind, x)
    a = b = c = 0.0
    for won in range(filled):
        place = table.winner[won]
        row = start + place
        rates, last, quality = sample.rate_row[row], sample.last_slot[row], sample.quality[row]
        a += (1 - sample.revenue_share) * quality * sample.rates[rates, won] * sample.bids[row]
        # Without this winner the later ones move up, until a loser steps into the gap.
        moving_up = True
        for slot in range(won, last):
            rival = _NOBODY
            if slot < filled:
                rival = table.runner_up[slot] if moving_up else table.winner[slot]
                moving_up = moving_up and rival == table.winner[slot + 1]
            below = sample.rates[rates, slot + 1] if slot + 1 < last else 0.0
            clicks = sample.revenue_share * quality * (sample.rates[rates, slot] - below)
            if clicks > 0:  # Formula (14).
                fixed, rising, falling, kink = _charge(
                    table, place, rival, sample.floor[row], kind, x
                )
                a, b, c = a + clicks * fixed, b + clicks * rising, c + clicks * falling
                end = min(end, kink)
    return a, b, c, end


@allocating_kernel
def objective_at(
    sample: Sample, point: Point, auctions: Ints, group: Bools, kind: int, x: float
) -> Floats:
    """Return the objective of each of ``auctions``, at x on the line of ``group`` (bidders,)."""
    table = _scratch(sample, auctions)
    objective = np.empty(len(auctions))
    for index, auction in enumerate(auctions):
        a, b, c, _ = _piece(sample, point, table, auction, group, kind, x)
        objective[index] = a + b * x + (c / x if c else 0.0)
    return objective


@allocating_kernel
def walk(
    sample: Sample,
    point: Point,
    auctions: Ints,
    group: Bools,
    kind: int,
    low: float,
    high: float,
    changes: Floats,
) -> int:
    """Trace the total objective of ``auctions`` along a line, from ``low`` to ``high``.

    Each row of ``changes`` gets an x and what is added to (a, b, c) there, in no order but that
    the first is at ``low``. Return the number of rows; those that do not fit are only counted.
    """
    table = _scratch(sample, auctions)
    changes[0, 0], changes[0, 1], changes[0, 2], changes[0, 3] = low, 0.0, 0.0, 0.0
    count = 1
    for auction in auctions:
        x, last_a, last_b, last_c = low, 0.0, 0.0, 0.0
        while x < high:
            inside = max(x * (1 + STRIDE), _SMALLEST)
            a, b, c, end = _piece(sample, point, table, auction, group, kind, inside)
            if x == low:
                changes[0, 1] += a
                changes[0, 2] += b
                changes[0, 3] += c
            elif a != last_a or b != last_b or c != last_c:
                if count < len(changes):
                    changes[count, 0], changes[count, 1] = x, a - last_a
                    changes[count, 2], changes[count, 3] = b - last_b, c - last_c
                count += 1
            x, last_a, last_b, last_c = max(end, inside), a, b, c
    return count
