"""Branch and bound, best bound first, in rounds that the cores share.

A node needs nothing from its parent but its limits. So the highest bound in the queue holds at any
time, and the result does not depend on the number of cores.
"""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lpauction.core.arrays import Floats
from lpauction.core.progress import track
from lpauction.designs.rank.exact.multipliers import joined_bound, shrink
from lpauction.designs.rank.exact.nodes import choose_cut, close, find_centre, root
from lpauction.designs.rank.exact.orders import compare, freeze, interval_bound
from lpauction.designs.rank.exact.sample import Hulls, Orders, SortedSample, new_room
from lpauction.designs.rank.exact.swaps import build_hulls
from lpauction.kernels.compiling import kernel, on_all_cores

PROVED = 1e-6
"""The gap that counts as none. The best weights lie at a tie, which can only be approached."""

_WIDE, _TOO_WIDE = 0.3, 0.7  # Open shares: add the interval bound, and drop the swap bound.
_ROUND_WORK, _ROUND_NODES = 1_500_000, 4096  # Nodes × auctions: about a fifth of a CPU second.
_PIECES = 8
_LONG_QUEUE = 250_000  # Past this the lowest bounds go first, which stops the queue growing.


class Expansion(NamedTuple):
    """What became of some nodes."""

    bounds: Floats  # (nodes,) on the objective's total
    centres: Floats  # (nodes, n)
    earned: Floats  # (nodes,) the total at each centre
    children: Floats  # (nodes, 2, n, n)
    inherited: Floats  # (nodes, 2) each child's bound; −inf if it is ruled out


@dataclass(frozen=True)
class Incumbent:
    """Log weights, and the objective's total under them."""

    point: Floats
    total: float


class _NodeQueue:
    """The nodes still to be examined. A new node takes the place of one that is done with."""

    def __init__(self, node: Floats, bound: float) -> None:
        self.nodes, self.bounds = node[None], np.array([bound])

    def take(self, count: int, enough: float) -> tuple[Floats, Floats]:
        """Remove and return up to ``count`` nodes whose bounds beat ``enough``, and the bounds."""
        live = np.flatnonzero(self.bounds > enough)
        keys = self.bounds[live] if len(live) > _LONG_QUEUE else -self.bounds[live]
        chosen = live[np.argpartition(keys, count)[:count]] if count < len(live) else live
        bounds, self.bounds[chosen] = self.bounds[chosen], -np.inf
        return self.nodes[chosen], bounds

    def add(self, nodes: Floats, bounds: Floats, enough: float) -> None:
        """Add the ``nodes`` whose bounds beat ``enough``."""
        new = np.flatnonzero(bounds > enough)
        while len(free := np.flatnonzero(self.bounds <= enough)[: len(new)]) < len(new):
            self.nodes = np.concatenate([self.nodes, self.nodes])
            self.bounds = np.concatenate([self.bounds, np.full(len(self.bounds), -np.inf)])
        self.nodes[free], self.bounds[free] = nodes[new], bounds[new]


def branch_and_bound(
    sample: SortedSample, best: Incumbent, gap: float, seconds: float
) -> tuple[Incumbent, float]:
    """Improve on ``best``. Return the best found, and a bound on the total."""
    queue = _NodeQueue(root(sample), ceiling := float(sample.ceiling.sum()))
    expand(sample, queue.nodes[:0], queue.bounds[:0], 0.0)  # Compiling is not on the clock.
    began, shown = time.perf_counter(), 0.0
    width = int(np.clip(_ROUND_WORK // len(sample.ceiling), 2, _ROUND_NODES))
    with track("Proving", 1) as advance:
        while True:
            enough = best.total * (1 + 0.99 * PROVED)
            bound = float(queue.bounds.max(initial=enough))
            spent = (time.perf_counter() - began) / seconds
            if bound <= max(enough, best.total * (1 + gap)) or spent >= 1:
                return best, bound
            done = max(spent, (ceiling - bound) / (ceiling - best.total), shown)
            advance(done - shown)
            shown = done
            found = _on_all_cores(sample, *queue.take(width, enough), enough)
            if found.earned[top := found.earned.argmax()] > best.total:
                best = Incumbent(found.centres[top], float(found.earned[top]))
            children = found.children.reshape(-1, *queue.nodes.shape[1:])
            queue.add(children, found.inherited.ravel(), enough)


def _on_all_cores(sample: SortedSample, nodes: Floats, bounds: Floats, enough: float) -> Expansion:
    pieces = np.array_split(np.arange(len(nodes)), min(_PIECES, len(nodes)))
    parts = on_all_cores(lambda some: expand(sample, nodes[some], bounds[some], enough), pieces)
    return Expansion(*map(np.concatenate, zip(*parts, strict=True)))


def expand(sample: SortedSample, nodes: Floats, bounds: Floats, enough: float) -> Expansion:
    """Tighten the ``bounds`` of ``nodes``, and halve the part of each that may beat ``enough``."""
    count, n = nodes.shape[:2]
    found = Expansion(
        bounds=bounds.copy(),
        centres=np.empty((count, n)),
        earned=np.empty(count),
        children=np.empty((count, 2, n, n)),
        inherited=np.full((count, 2), -np.inf),
    )
    _expand(sample, nodes.copy(), float(enough), *new_room(sample), found)
    return found


@kernel
def _expand(
    sample: SortedSample,
    nodes: Floats,
    enough: float,
    orders: Orders,
    hulls: Hulls,
    found: Expansion,
) -> None:
    for index in range(len(nodes)):
        node, centre, bound = nodes[index], found.centres[index], found.bounds[index]
        find_centre(node, centre)
        open_share = compare(sample, node, centre, orders)
        found.earned[index], welfare = freeze(sample, centre, orders)
        if open_share > _WIDE:
            bound = min(bound, interval_bound(sample, orders))
        if open_share <= _TOO_WIDE and bound > enough:
            build_hulls(sample, node, orders, hulls)
            joined = welfare + joined_bound(sample.pair, hulls, enough - welfare)
            bound = min(bound, joined)
            if joined > enough:
                shrink(sample.pair, hulls, joined - enough, node)
        found.bounds[index] = bound
        if bound > enough and close(node):
            _branch(sample, node, bound, found.children[index], found.inherited[index])


@kernel
def _branch(
    sample: SortedSample, node: Floats, bound: float, children: Floats, inherited: Floats
) -> None:
    for i in range(len(node)):
        for k in range(len(node)):
            children[0, i, k] = children[1, i, k] = node[i, k]
    i, k, cut = choose_cut(sample, node)
    children[0, i, k], children[1, k, i] = cut, -cut
    for side in range(2):
        if close(children[side]):
            inherited[side] = bound
