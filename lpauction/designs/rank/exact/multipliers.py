"""The LP that joins the pairs, max Σ hull(x[k] − x[i]), solved roughly through its dual.

Multipliers μ that form a circulation on the pairs have Σ μ d = 0 for all weights. So each one proves
the bound Σ max (hull(d) − μ d), however far it is from the best.
"""

import math

from lpauction.core.arrays import Floats, Ints
from lpauction.designs.rank.exact.sample import Hulls
from lpauction.kernels.compiling import kernel, step

_SWEEPS = 5
_ROUNDING = 1e-13  # Of the terms' sizes. In a wide node they are huge, and cancel.
_BALANCED = 1e-12
_MARGIN = 1e-8  # Shrinking leaves this much more, so that it never makes a node too thin to keep.


@kernel
def joined_bound(pair: Ints, hulls: Hulls, enough: float) -> float:
    """Lower the bound by line searches round each triangle, until it is low ``enough``."""
    n = len(pair)
    _start(pair, hulls)
    bound, rounding = _dual(hulls)
    for _ in range(_SWEEPS):
        if bound + rounding <= enough:
            break
        for i in range(n):
            for j in range(i + 1, n):
                for k in range(j + 1, n):
                    _balance(hulls, pair[i, j], pair[j, k], pair[i, k])
        bound, latest = _dual(hulls)
        rounding = max(rounding, latest)
    return bound + rounding


@kernel
def shrink(pair: Ints, hulls: Hulls, spare: float, node: Floats) -> None:
    """Cut from each interval the ends at which its term of the bound falls by over ``spare``."""
    for i in range(len(node)):
        for k in range(len(node)):
            if i == k:
                continue
            p, sign = pair[i, k], 1 if i < k else -1
            corner = hulls.corners[p] - 1 if i < k else 0
            needed = _term(hulls, p, hulls.peak[p]) - spare
            if _term(hulls, p, corner) >= needed:
                continue
            while _term(hulls, p, corner - sign) < needed:
                corner -= sign
            inner, outer = _term(hulls, p, corner - sign), _term(hulls, p, corner)
            near, far = hulls.at[p, corner - sign], hulls.at[p, corner]
            cut = near + (far - near) * (inner - needed) / (inner - outer)
            node[i, k] = min(node[i, k], sign * cut + _MARGIN)


@step
def _term(hulls: Hulls, p: int, corner: int) -> float:
    return hulls.height[p, corner] - hulls.multiplier[p] * hulls.at[p, corner]


@step
def _slope(hulls: Hulls, p: int, one: int, other: int) -> float:
    return (hulls.height[p, other] - hulls.height[p, one]) / (hulls.at[p, other] - hulls.at[p, one])


@kernel
def _start(pair: Ints, hulls: Hulls) -> None:
    """Take each hull's secant slope, projected on the circulations."""
    n = len(pair)
    hulls.net[:] = 0.0
    for i in range(n):
        for k in range(i + 1, n):
            p = pair[i, k]
            hulls.multiplier[p] = _slope(hulls, p, 0, hulls.corners[p] - 1)
            hulls.net[i] += hulls.multiplier[p]
            hulls.net[k] -= hulls.multiplier[p]
    for i in range(n):
        for k in range(i + 1, n):
            hulls.multiplier[pair[i, k]] -= (hulls.net[i] - hulls.net[k]) / n


@kernel
def _dual(hulls: Hulls) -> tuple[float, float]:
    """Find each ``peak``. Return the bound, and what rounding may have taken from it."""
    total = size = 0.0
    for p in range(len(hulls.corners)):
        peak, last = 0, hulls.corners[p] - 1
        for corner in range(1, last + 1):
            if _term(hulls, p, corner) > _term(hulls, p, peak):
                peak = corner
        hulls.peak[p] = peak
        total += _term(hulls, p, peak)
        size += abs(hulls.height[p, 0]) + abs(hulls.height[p, last])
        size += abs(hulls.multiplier[p]) * (abs(hulls.at[p, 0]) + abs(hulls.at[p, last]))
    return total, _ROUNDING * size


@kernel
def _balance(hulls: Hulls, first: int, second: int, across: int) -> None:
    """Send flow round a triangle until its peaks agree: d[first] + d[second] = d[across]."""
    at, peak, direction = hulls.at, hulls.peak, 0
    while True:
        excess = at[first, peak[first]] + at[second, peak[second]] - at[across, peak[across]]
        if not direction:
            direction = 1 if excess > 0 else -1
        if direction * excess <= _BALANCED:
            return
        flow, moved, target = math.inf, -1, 0
        for p, sign in ((first, direction), (second, direction), (across, -direction)):
            corner = peak[p] - sign  # A higher multiplier moves the peak to the left.
            if 0 <= corner < hulls.corners[p]:
                needed = sign * (_slope(hulls, p, peak[p], corner) - hulls.multiplier[p])
                if needed < flow:
                    flow, moved, target = needed, p, corner
        if moved < 0:
            return
        peak[moved] = target
        hulls.multiplier[first] += direction * flow
        hulls.multiplier[second] += direction * flow
        hulls.multiplier[across] -= direction * flow
