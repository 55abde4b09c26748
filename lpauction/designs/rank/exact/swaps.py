"""The swap bound: one concave function for each pair, whose sum is above the objective in a node.

Insertion sort leads from the centre's order to any other by swapping each inverted pair once. So the
objective is that of the frozen order, plus one change for each breakpoint that has been passed.
"""

import math

from lpauction.core.arrays import Floats
from lpauction.designs.rank.exact.orders import AT_CENTRE, POSSIBLY, SET
from lpauction.designs.rank.exact.sample import Hulls, Orders, SortedSample
from lpauction.kernels.compiling import kernel, step


@kernel
def build_hulls(sample: SortedSample, node: Floats, orders: Orders, hulls: Hulls) -> None:
    """Fill in each pair's hull, once ``orders`` has been compared and frozen."""
    _tabulate_others(sample, orders)
    for i in range(len(node)):
        for k in range(len(node)):
            if i != k:
                _sweep(sample, node, orders, hulls, i, k)
    for pair in range(len(hulls.corners)):
        points = orders.span[pair, 2] - orders.span[pair, 0] + 2
        hulls.corners[pair] = _upper_hull(hulls.at[pair], hulls.height[pair], points)


@kernel
def _tabulate_others(sample: SortedSample, orders: Orders) -> None:
    """Bound Q, what those above gain when a higher score takes the leader's rank, for each set."""
    n = len(orders.most)
    for leader in range(n):
        for rank in range(1, min(sample.slots + 1, n - 1)):
            table = orders.others[leader, rank]
            for i in range(n):
                rate = sample.steps[i, rank - 1] - sample.steps[i, rank]
                term = rate * orders.most[i, leader] if rate > 0 else rate / orders.most[leader, i]
                for earlier in range(1 << i):
                    table[earlier | 1 << i] = table[earlier] + term


@kernel
def _sweep(
    sample: SortedSample, node: Floats, orders: Orders, hulls: Hulls, leader: int, passer: int
) -> None:
    """Go from the centre to the end at which ``passer`` is heaviest, adding a line at each swap.

    Between breakpoints the function is convex, so only their heights and the end's are kept.
    """
    pair, sign = sample.pair[leader, passer], 1 if leader < passer else -1
    start, middle, stop = orders.span[pair, 0], orders.span[pair, 1], orders.span[pair, 2]
    place, end = (middle, stop) if sign > 0 else (middle - 1, start - 1)
    pays, is_paid = orders.rates[leader, passer], orders.rates[passer, leader]
    far, most = node[leader, passer], orders.most[leader, passer]
    level = slope = 0.0  # The lines so far, as a function of x[passer] − x[leader].
    while place != end:
        here, ratio = sign * sample.breakpoints[pair, place], sample.ratios[pair, place]
        ratio, inverse = (ratio, 1 / ratio) if sign > 0 else (1 / ratio, ratio)
        auction = sample.auction[pair, place]
        jump, last = _swap(sample, orders, auction, leader, passer, far - here, most * inverse)
        height = pays * ratio + is_paid * inverse + level + slope * here + max(jump, 0.0)
        hulls.at[pair, place - start + 1] = sign * here
        hulls.height[pair, place - start + 1] = height
        rise = (last - jump) / (far - here)
        level += jump - rise * here
        slope += rise
        place += sign
    hulls.at[pair, end - start + 1] = sign * far
    hulls.height[pair, end - start + 1] = pays * most + is_paid / most + level + slope * far


@step
def _swap(
    sample: SortedSample,
    orders: Orders,
    auction: int,
    leader: int,
    passer: int,
    far: float,
    growth: float,
) -> tuple[float, float]:
    """Bound the change from one swap: at the tie, and where the passer leads by ``growth`` = e^far."""
    over_leader, over_passer = orders.above[leader, auction], orders.above[passer, auction]
    earlier = over_passer >> AT_CENTRE & SET & ~(1 << leader)
    certain = earlier & (over_leader | over_passer)
    if sample.size[certain] > sample.slots:
        return 0.0, 0.0
    doubtful = earlier & over_leader >> POSSIBLY & ~certain
    leading, passing = sample.values[leader, auction], sample.values[passer, auction]
    fallen, jump, last, chosen = passing / growth, -math.inf, -math.inf, doubtful
    while True:
        ahead = certain | chosen
        rank, capped = sample.size[ahead], ahead & ~over_leader
        others = leading * orders.others[leader, rank, ahead & over_leader]
        while capped:
            i = sample.first[capped]
            rate = sample.steps[i, rank - 1] - sample.steps[i, rank]
            # Whoever is above the leader has a threshold below its own value.
            highest = min(leading * orders.most[i, leader], sample.values[i, auction])
            others += rate * (highest if rate > 0 else leading / orders.most[leader, i])
            capped &= capped - 1
        lost, won = sample.steps[leader, rank] * leading, sample.steps[passer, rank]
        # Where the term in e^z is concave, its tangent at 0 stands for it.
        revenue = won * fallen + (others - lost) * (growth - 1 if others > lost else far) - lost
        welfare = won * passing - lost
        jump = max(jump, welfare)
        last = max(last, sample.revenue_share * revenue + (1 - sample.revenue_share) * welfare)
        if not chosen:
            return jump, last
        chosen = (chosen - 1) & doubtful


@kernel
def _upper_hull(at: Floats, height: Floats, points: int) -> int:
    """Move the corners of the upper hull of points in rising order to the front, and count them."""
    top = 0
    for point in range(1, points):
        x, y = at[point], height[point]
        if x == at[top]:
            y = max(y, height[top])
            top -= 1
        while top > 0 and (height[top] - height[top - 1]) * (x - at[top]) <= (y - height[top]) * (
            at[top] - at[top - 1]
        ):
            top -= 1
        top += 1
        at[top], height[top] = x, y
    return top + 1
