"""Who outranks whom in a node, what its centre earns, and the interval bound for wide nodes.

The inner loops run along the auctions, so that the compiler can vectorise them.
"""

import math

import numpy as np

from lpauction.core.arrays import Floats
from lpauction.designs.rank.exact.nodes import count_below, open_span
from lpauction.designs.rank.exact.sample import Orders, SortedSample
from lpauction.kernels.compiling import kernel

# Where each part of ``Orders.above`` starts. The set of those surely above is the lowest byte.
POSSIBLY, AT_CENTRE, _HOW_MANY_SURELY = 8, 16, 24
SET = 0xFF


@kernel
def compare(sample: SortedSample, node: Floats, centre: Floats, orders: Orders) -> float:
    """Find who is above each bidder. Return the largest share of auctions in which a pair is open."""
    n, count = sample.values.shape
    orders.above[:] = 0
    widest = 0
    for i in range(n):
        for k in range(n):
            orders.most[i, k] = math.exp(node[i, k])
        for k in range(i + 1, n):
            pair = sample.pair[i, k]
            start, stop = open_span(sample.breakpoints[pair], -node[k, i], node[i, k])
            middle = count_below(sample.breakpoints[pair], centre[k] - centre[i])
            orders.span[pair, 0], orders.span[pair, 1], orders.span[pair, 2] = start, middle, stop
            widest = max(widest, stop - start)
            place, over_i, over_k = sample.place[pair], orders.above[i], orders.above[k]
            low, mid, high = np.int32(start), np.int32(middle), np.int32(stop)
            for a in range(count):
                over_i[a] += (
                    ((1 << k | 1 << _HOW_MANY_SURELY) if place[a] < low else 0)
                    | (1 << k + POSSIBLY if place[a] < high else 0)
                    | (1 << k + AT_CENTRE if place[a] < mid else 0)
                )
            for a in range(count):
                over_k[a] += (
                    ((1 << i | 1 << _HOW_MANY_SURELY) if place[a] >= high else 0)
                    | (1 << i + POSSIBLY if place[a] >= low else 0)
                    | (1 << i + AT_CENTRE if place[a] >= mid else 0)
                )
    return widest / count


@kernel
def freeze(sample: SortedSample, centre: Floats, orders: Orders) -> tuple[float, float]:
    """Fill in ``rates`` for the centre's order. Return the centre's objective, and welfare's part."""
    n, count = sample.values.shape
    orders.totals[:] = 0.0
    orders.rates[:] = 0.0
    for a in range(count):
        for k in range(n):
            orders.totals[k, orders.above[k, a] >> AT_CENTRE & SET] += sample.values[k, a]
    welfare = revenue = 0.0
    for k in range(n):
        for ahead in range(1 << n):
            total, rank, payers = orders.totals[k, ahead], sample.size[ahead], ahead
            welfare += (1 - sample.revenue_share) * sample.clicks[k, rank] * total
            while payers and total:
                i = sample.first[payers]
                orders.rates[i, k] += sample.revenue_share * sample.steps[i, rank - 1] * total
                payers &= payers - 1
        for i in range(n):
            revenue += orders.rates[i, k] * math.exp(centre[k] - centre[i])
    return revenue + welfare, welfare


@kernel
def interval_bound(sample: SortedSample, orders: Orders) -> float:
    """Let each bidder buy every step that it may reach, at its value or its highest threshold."""
    (n, count), share = sample.values.shape, sample.revenue_share
    paid = orders.levels[n + 1]
    paid[:] = 0.0
    for i in range(n):
        _highest_thresholds(sample, orders, i)
        own, above = sample.values[i], orders.above[i]
        for slot in range(sample.slots):
            thresholds, clicks = orders.levels[slot], sample.steps[i, slot]
            for a in range(count):
                value, threshold = own[a], thresholds[a]
                price = share * (threshold if threshold < value else value) + (1 - share) * value
                paid[a] += clicks * price if above[a] >> _HOW_MANY_SURELY <= slot else 0.0
    total = 0.0
    for a in range(count):
        total += min(paid[a], sample.ceiling[a])
    return total


@kernel
def _highest_thresholds(sample: SortedSample, orders: Orders, i: int) -> None:
    """Sort the most that each rival's bid can be worth against i's into the first ``levels``."""
    n, count = sample.values.shape
    falling, rivals = orders.levels[n], 0
    orders.levels[: sample.slots] = 0.0
    for k in range(n):
        if k == i:
            continue
        rivals += 1
        values, most = sample.values[k], orders.most[i, k]
        for a in range(count):
            falling[a] = most * values[a]
        for slot in range(min(rivals, sample.slots)):
            level = orders.levels[slot]
            for a in range(count):
                held, new = level[a], falling[a]
                level[a] = new if new > held else held
                falling[a] = new if new < held else held
