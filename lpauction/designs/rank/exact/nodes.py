"""A node is a matrix of limits x[k] − x[i] ≤ node[i, k] on log weights, closed under shortest paths."""

import math

import numpy as np

from lpauction.core.arrays import Floats
from lpauction.designs.rank.exact.sample import SortedSample
from lpauction.kernels.compiling import kernel, step

_ON_EDGE = 1e-11  # Equal ratios of bids may have breakpoints this far apart.
_THIN = 32 * _ON_EDGE  # A thinner node lies on a tie. A wider one has its centre off the edges.
_WIDTH = 0.3  # How much a pair's width counts in branching, beside its share of open auctions.


def root(sample: SortedSample) -> Floats:
    """Return a node that holds the best weights.

    Closing a gap between neighbouring weights that is wider than every breakpoint keeps each rank,
    and raises prices.
    """
    n = len(sample.values)
    return (n - 1) * (sample.reach + 0.01) * (1 - np.eye(n))


@kernel
def close(node: Floats) -> bool:
    """Tighten each limit to what the others imply, and say whether the node has an interior."""
    n = len(node)
    for via in range(n):
        for i in range(n):
            for k in range(n):
                node[i, k] = min(node[i, k], node[i, via] + node[via, k])
    for i in range(n):
        for k in range(i):
            if node[i, k] + node[k, i] < _THIN:
                return False
    return True


@kernel
def find_centre(node: Floats, centre: Floats) -> None:
    """Average the corners at which one weight is least or greatest.

    Slightly uneven shares keep the centre off the ties of round bids.
    """
    n = len(node)
    for i in range(n):
        centre[i] = 0.0
    for k in range(n):
        tilt = 0.01 / math.sqrt(k + math.pi)
        for i in range(n):
            centre[i] += ((0.5 + tilt) * node[k, i] - (0.5 - tilt) * node[i, k]) / n


@kernel
def count_below(rising: Floats, limit: float) -> int:
    """Return how many of ``rising`` are below ``limit``."""
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) >> 1
        if rising[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low


@step
def open_span(breakpoints: Floats, low: float, high: float) -> tuple[int, int]:
    """Return where the breakpoints strictly between ``low`` and ``high`` start and stop."""
    return count_below(breakpoints, low + _ON_EDGE), count_below(breakpoints, high - _ON_EDGE)


@kernel
def choose_cut(sample: SortedSample, node: Floats) -> tuple[int, int, float]:
    """Return the pair to branch on, and the x[k] − x[i] at which to cut."""
    n, count = sample.values.shape
    best, i, k = -1.0, 0, 1
    for one in range(n):
        for other in range(one + 1, n):
            low, high = -node[other, one], node[one, other]
            start, stop = open_span(sample.breakpoints[sample.pair[one, other]], low, high)
            merit = (stop - start) / count + _WIDTH * (_squashed(high) - _squashed(low))
            if merit > best:
                best, i, k = merit, one, other
    low, high, breakpoints = -node[k, i], node[i, k], sample.breakpoints[sample.pair[i, k]]
    middle = (_squashed(low) + _squashed(high)) / 2
    middle = math.copysign(math.log1p(-abs(middle)), middle)
    if not low < middle < high:  # Far from 0, squashing rounds to 1.
        middle = (low + high) / 2
    start, stop = open_span(breakpoints, low, high)
    if start == stop:
        return i, k, middle
    place = min(max(count_below(breakpoints, middle), start), stop - 1)
    if place > start and middle - breakpoints[place - 1] < breakpoints[place] - middle:
        place -= 1
    return i, k, breakpoints[place]


@step
def _squashed(difference: float) -> float:
    """Shrink distances between weights far apart, where the price e^−|d| hardly moves."""
    return math.copysign(math.expm1(-abs(difference)), difference)
