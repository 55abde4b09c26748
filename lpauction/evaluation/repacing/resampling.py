"""Intervals where budgets tie the auctions together: a bootstrap with re-pacing inside."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from lpauction.core.arrays import Floats
from lpauction.evaluation.intervals import t_quantile
from lpauction.evaluation.repacing.market import PacedOutcome
from lpauction.market.outcome import Outcome

_DRAWS = 16
_MOST_AUCTIONS = 50_000  # in one draw; the spread of a larger sample's mean is scaled from it
Key = TypeVar("Key", bound=Hashable)


def resampled_margins(
    folds: Sequence[Sequence[PacedOutcome]],
    amounts: Callable[[Outcome], Mapping[Key, Floats]],
    seed: int,
) -> list[dict[Key, Floats]]:
    """Return, for each rule but the first, the half-widths of its gains over that one.

    They are for the difference and for its share, as in ``clusters``. Each draw starts from the
    equilibrium on all the auctions, and so takes few replays.

    Args:
        folds: for each set of auctions, every rule's outcome on it.
        amounts: gives what is measured, for each auction.
    """
    rng, keys = np.random.default_rng(seed), list(amounts(folds[0][0]))
    count = sum(len(fold[0].auctions) for fold in folds)
    share = min(_MOST_AUCTIONS / count, 1.0)
    means = np.zeros((len(folds[0]), len(keys), _DRAWS))
    for draw in range(_DRAWS):
        for fold in folds:
            log = fold[0].logged
            some = log.take(np.sort(rng.integers(len(log), size=max(int(share * len(log)), 1))))
            for place, outcome in enumerate(fold):
                found = amounts(outcome.again(some))
                means[place, :, draw] += [found[key].mean() * len(log) / count for key in keys]
    gains, size = means[1:] - means[0], np.abs(means[0])
    shares = np.divide(gains, size, out=np.zeros_like(gains), where=size > 0)
    spread = np.stack([gains, shares], axis=2).std(axis=3, ddof=1) * np.sqrt(share)
    return [dict(zip(keys, each, strict=True)) for each in t_quantile(_DRAWS - 1) * spread]
