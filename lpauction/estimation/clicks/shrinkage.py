"""Empirical Bayes for counts in nested groups.

    clicks ~ Poisson(level × exposure),    level ~ Gamma(mean: its group's level, shape)

A group's level is drawn in the same way around that of the group above it. Each tier has one
shape, which is estimated. Its spread, shape^(-1/2), is a level's standard deviation over its mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpauction.core.arrays import Floats, Ints

PRIOR_CLICKS = 0.5
"""Jeffreys's prior for a Poisson rate, which keeps an estimate from no clicks above 0."""

_SPREADS = np.geomspace(1e-3, 3, 25)
_PRIOR_SPREAD = 0.5
_MOST_MEMBERS = 50_000  # More than this adds time, and next to nothing to one spread's precision.
_REWEIGHTINGS = 6


@dataclass(frozen=True, eq=False)
class Tier:
    """The posterior of each member of one tier.

    Attributes:
        level: the mean.
        variance: relative to the square of the mean.
        own: the weight in ``level`` of the member's own data, from 0 to 1.
        spread: how much members differ within a group.
    """

    level: Floats
    variance: Floats
    own: Floats
    spread: float


def shrink(clicks: Floats, exposure: Floats, nesting: Sequence[Ints]) -> list[Tier]:
    """Return the tiers from the members up to the whole.

    ``nesting[0]`` gives each member's group, ``nesting[1]`` each of those groups' group, and so
    on. The last puts all in group 0.
    """
    if not nesting:
        counted = clicks + PRIOR_CLICKS
        return [Tier(counted / exposure, 1 / counted, np.ones(1), 0.0)]
    group = nesting[0]
    spread, _ = estimate_spread(clicks, exposure, group)
    shape = spread**-2
    above = shrink(*_pooled(clicks, exposure, group, shape, PRIOR_CLICKS), nesting[1:])
    weight = exposure + shape / above[0].level[group]
    own = exposure / weight
    variance = 1 / (clicks + shape) + (1 - own) ** 2 * above[0].variance[group]
    return [Tier((clicks + shape) / weight, variance, own, spread), *above]


def estimate_spread(clicks: Floats, exposure: Floats, group: Ints) -> tuple[float, float]:
    """Return the spread within groups, and the log of its likelihood ratio against no spread.

    The estimate is the posterior root mean square under a half-normal prior. The likeliest spread
    is often 0 in a thin log, and would give intervals that claim all members are known to be alike.
    """
    from scipy.interpolate import CubicSpline

    members = _informative(clicks, exposure, group)
    counts = clicks[members], exposure[members], np.unique(group[members], return_inverse=True)[1]
    coarse = [_likelihood(*counts, spread**-2) if len(members) else 0.0 for spread in _SPREADS]
    spreads = np.geomspace(_SPREADS[0], _SPREADS[-1], 2000)
    likelihood = CubicSpline(np.log(_SPREADS), coarse)(np.log(spreads))
    posterior = likelihood - (spreads / _PRIOR_SPREAD) ** 2 / 2 + np.log(spreads)
    square = np.average(spreads**2, weights=np.exp(posterior - posterior.max()))
    return float(np.sqrt(square)), float(likelihood.max() - likelihood[0])


def _informative(clicks: Floats, exposure: Floats, group: Ints) -> Ints:
    """Pick members of groups that can show a spread: those with two members and two clicks."""
    seen = exposure > 0
    telling = (np.bincount(group, seen) > 1) & (np.bincount(group, clicks) >= 2)
    stride = 1 + np.count_nonzero(seen & telling[group]) // _MOST_MEMBERS
    chosen = np.zeros_like(telling)
    chosen[np.flatnonzero(telling)[::stride]] = True
    return np.flatnonzero(seen & chosen[group])


def _likelihood(clicks: Floats, exposure: Floats, group: Ints, shape: float) -> float:
    """Return the negative binomial log likelihood, up to a constant, at the best group levels.

    Cox and Reid's adjustment allows for those levels having been fitted to the same counts.
    """
    from scipy.special import betaln

    pooled_clicks, pooled_exposure = _pooled(clicks, exposure, group, shape, 0.0)
    mean = (pooled_clicks / pooled_exposure)[group] * exposure
    some = clicks > 0
    ways = -betaln(clicks[some], shape) - clicks[some] * np.log1p(shape / mean[some])
    information = np.bincount(group, mean * shape / (mean + shape))
    return ways.sum() - shape * np.log1p(mean / shape).sum() - np.log(information).sum() / 2


def _pooled(
    clicks: Floats, exposure: Floats, group: Ints, shape: float, prior: float
) -> tuple[Floats, Floats]:
    """Return the Poisson clicks and exposure that say as much of each group as its members do.

    However much is known of one member, it counts for no more than ``shape`` clicks.
    """
    prior_exposure = prior * exposure.sum() / clicks.sum()
    pooled = np.bincount(group, clicks), np.bincount(group, exposure)
    for _ in range(_REWEIGHTINGS):
        level = (pooled[0] + prior) / (pooled[1] + prior_exposure)
        weight = shape / (shape + level[group] * exposure)
        pooled = np.bincount(group, weight * clicks), np.bincount(group, weight * exposure)
    return pooled  # type: ignore[return-value]
