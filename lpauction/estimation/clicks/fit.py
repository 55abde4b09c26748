"""Counts of clicks to rates and their intervals."""

from dataclasses import dataclass

import numpy as np

from lpauction.core.arrays import Floats, Ints
from lpauction.estimation.clicks.shrinkage import Tier, estimate_spread, shrink
from lpauction.estimation.clicks.slot_effects import binomial_share, slot_effects
from lpauction.files.impressions import Counts

_TAIL = 0.025
_STEADYING_CLICKS = 20


@dataclass(frozen=True, eq=False)
class SeparableFit:
    """Rates as (rows, slots) arrays.

    Attributes:
        rates: as fitted, whether or not they fall with the slot.
        falling: the nearest rates that never rise.
        low, high: the ends of the 95% interval around ``rates``.
        departure: the spread of true rates around the separable fit, as a share of the rate.
        evidence: the log likelihood ratio for there being any such spread.
    """

    rates: Floats
    falling: Floats
    low: Floats
    high: Floats
    departure: float
    evidence: float


def fit_rates(counts: Counts, *, separable: bool) -> SeparableFit:
    """Fit slot effects, then shrink cells towards their row, and rows towards their keyword."""
    effects, covariance = slot_effects(counts)
    clicks, exposure = _as_poisson(counts.clicks, counts.impressions * effects, effects)
    rows, slots = clicks.shape
    cells = clicks.ravel(), exposure.ravel()
    row_of_cell = np.repeat(np.arange(rows), slots)
    departure, evidence = estimate_spread(*cells, row_of_cell) if rows > 1 else (0.0, 0.0)
    if separable or rows == 1:
        row = shrink(clicks.sum(axis=1), exposure.sum(axis=1), _nesting(counts.keyword))[0]
        rates = row.level[:, None] * effects
        variance = row.variance[:, None] + _slot_variance(exposure, row, covariance)
        # One curve for all keeps the rates separable.
        curve = non_increasing(effects[None], (row.level @ counts.impressions)[None])
        falling = row.level[:, None] * curve
    else:
        cell, row, *_ = shrink(*cells, [row_of_cell, *_nesting(counts.keyword)])
        rates = cell.level.reshape(rows, slots) * effects
        # Each slot's effect also holds the departures of the rows that were shown there most.
        shares = exposure * row.level[:, None] / (row.level @ exposure)
        covariance = covariance + np.diag(cell.spread**2 * np.sum(shares**2, axis=0))
        borrowed = (1 - cell.own.reshape(rows, slots)) ** 2
        variance = cell.variance.reshape(rows, slots)
        variance = variance + borrowed * _slot_variance(exposure, row, covariance)
        falling = non_increasing(rates, 1 / (rates * variance), counts.slots)
    low, high = (rates * _gamma_quantile(variance, tail) for tail in (_TAIL, 1 - _TAIL))
    rates, falling, low, high = (np.minimum(each, 1) for each in (rates, falling, low, high))
    return SeparableFit(rates, falling, low, high, departure, evidence)


def non_increasing(rates: Floats, weights: Floats, slots: Ints | None = None) -> Floats:
    """Return each row's weighted isotonic regression, over its first ``slots`` if given."""
    from scipy.optimize import isotonic_regression

    fitted = rates.copy()
    for row in np.flatnonzero((np.diff(rates) > 0).any(axis=1)):
        part = row, slice(None if slots is None else slots[row])
        fitted[part] = isotonic_regression(rates[part], weights=weights[part], increasing=False).x
    return np.minimum.accumulate(fitted, axis=1)  # Rounding must leave no rise.


def _nesting(keyword: Ints) -> list[Ints]:
    """Put rows in keywords, and those in one whole, leaving out a tier that divides nothing."""
    rows, keywords = len(keyword), int(keyword.max()) + 1
    if 1 < keywords < rows:
        return [keyword, np.zeros(keywords, np.int64)]
    return [np.zeros(rows, np.int64)] * (rows > 1)


def _as_poisson(clicks: Floats, exposure: Floats, effects: Floats) -> tuple[Floats, Floats]:
    """Scale up counts, which are binomial, until their variance is their mean."""
    steadying = _STEADYING_CLICKS * exposure.sum() / clicks.sum()
    level = (clicks.sum(axis=1) + _STEADYING_CLICKS) / (exposure.sum(axis=1) + steadying)
    share = binomial_share(level[:, None] * effects)
    return clicks / share, exposure / share


def _slot_variance(exposure: Floats, row: Tier, covariance: Floats) -> Floats:
    """Return what doubt about the slot effects adds to the variance of each log rate.

    A row's level was measured in some mix of slots, so only a slot's contrast with that mix counts.
    """
    totals = exposure.sum(axis=1, keepdims=True)
    own_mix = np.divide(exposure, totals, out=np.zeros_like(exposure), where=totals > 0)
    own = row.own[:, None]
    mix = own * own_mix + (1 - own) * exposure.sum(axis=0) / exposure.sum()
    cross = mix @ covariance
    return np.maximum(np.diag(covariance) - 2 * cross + (cross * mix).sum(axis=1)[:, None], 0)


def _gamma_quantile(variance: Floats, tail: float) -> Floats:
    """Return a quantile of the gamma laws of mean 1, from a table since each is slow to find."""
    from scipy.special import gammaincinv

    table = np.geomspace(variance.min(), variance.max() * 2, 4000)
    return np.interp(variance, table, gammaincinv(1 / table, tail) * table)
