"""The effect of each slot on clicks, and whether slots were given out at random."""

import numpy as np

from lpauction.core.arrays import Floats, Ints
from lpauction.core.errors import InputError
from lpauction.estimation.clicks.shrinkage import PRIOR_CLICKS
from lpauction.files.impressions import Counts

_DOUBT = 0.05
_MOST_STEPS = 200


def slot_effects(counts: Counts) -> tuple[Floats, Floats]:
    """Return the slots' effects, up to a common factor, and the covariance of their logs.

    Pooling all impressions is the more precise, but it credits a slot with the appeal of those
    who hold it. So at any doubt that slots were random, each bidder is compared with itself only.
    """
    clicks, impressions = counts.clicks.sum(axis=0), counts.impressions.sum(axis=0)
    overall = clicks.sum() / impressions.sum()
    pooled = (clicks + PRIOR_CLICKS) / (impressions + PRIOR_CLICKS / overall)
    if independence(counts.impressions, np.zeros_like(counts.keyword)) > _DOUBT:
        effects, covariance = pooled / overall, np.diag(1 / (clicks + PRIOR_CLICKS))
    else:
        _check_connected(counts)
        clicked = counts.clicks.any(axis=1)
        effects, covariance = _within_rows(counts.clicks[clicked], counts.impressions[clicked])
    return effects, covariance * binomial_share(pooled.min())


def binomial_share(rate: Floats) -> Floats:
    """Return the variance of a count of clicks over a Poisson count's, kept away from 0."""
    return np.maximum(1 - rate, 0.1)


def independence(impressions: Floats, group: Ints) -> float:
    """Return the p-value of Pearson's test that, in each group, all rows get slots alike."""
    from scipy.special import chdtrc

    shown = impressions.any(axis=1)
    impressions, group = impressions[shown], np.unique(group[shown], return_inverse=True)[1]
    totals = np.column_stack([np.bincount(group, column) for column in impressions.T])
    shares, sizes = totals / totals.sum(axis=1, keepdims=True), impressions.sum(axis=1)
    slots, rows = np.count_nonzero(totals, axis=1), np.bincount(group)
    freedom = (rows - 1) * (slots - 1)
    if not freedom.any():
        return 1.0
    inverse = np.divide(1, shares, out=np.zeros_like(shares), where=shares > 0)
    gaps = impressions - sizes[:, None] * shares[group]
    statistic = np.sum(gaps**2 * inverse[group] / sizes[:, None])
    # In a sparse table the statistic has a larger mean and variance than the chi-square law's.
    mean = np.sum(freedom * (1 + 1 / np.maximum(totals.sum(axis=1) - 1, 1)))
    excess = np.maximum(inverse.sum(axis=1) - slots**2 - 2 * slots + 2, 0) * (rows > 1)
    scale = 1 + np.sum(excess[group] / sizes) / (2 * mean)
    return float(chdtrc(mean / scale, statistic / scale))


def _within_rows(clicks: Floats, impressions: Floats) -> tuple[Floats, Floats]:
    """Maximise the likelihood given each row's total clicks, in which its own level cancels."""
    totals, by_slot = clicks.sum(axis=1), clicks.sum(axis=0)
    effects = np.ones(clicks.shape[1])
    for _ in range(_MOST_STEPS):
        shares = impressions * effects / (impressions @ effects)[:, None]
        fitted = totals @ shares + PRIOR_CLICKS * effects
        information = np.diag(fitted) - (shares.T * totals) @ shares
        step = np.linalg.solve(information, by_slot + PRIOR_CLICKS - fitted)
        effects *= np.exp(step / max(1, np.abs(step).max()))  # A full Newton step can overshoot.
        if np.ptp(step) < 1e-9:
            break
    return effects, np.linalg.inv(information)


def _check_connected(counts: Counts) -> None:
    from scipy.sparse.csgraph import connected_components

    shown = np.sign(counts.impressions)
    _, part = connected_components(shown.T @ shown, directed=False)
    if (apart := np.flatnonzero(part != part[0])).size:
        raise InputError(
            f"{counts.name}: no {counts.owner} links slot 1 to slot {apart[0] + 1}, by being shown "
            f"in both or through other slots, so a better slot cannot be told from a better "
            f"{counts.owner}. Add impressions in which they change slots, or remove the "
            f"{counts.owner} column to get rates that all share."
        )
