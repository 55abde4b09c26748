"""Drawing a matching from each bidder's chance of each slot."""

import numpy as np

from lpauction.core.arrays import NO_SLOT, Floats, Ints

_DUST = 1e-12


def decompose(chances: Floats) -> tuple[Floats, Ints]:
    """Write (bidders, slots) chances as a mixture of matchings (Birkhoff and von Neumann).

    Returns:
        (matchings,) their weights, and (matchings, bidders) the slots that they give.
    """
    from scipy.optimize import linear_sum_assignment

    bidders, slots = chances.shape
    # Dummy slots take the losers and dummy bidders the empty slots, so every line sums to 1.
    left = np.block(
        [[chances, np.diag(1 - chances.sum(axis=1))], [np.diag(1 - chances.sum(axis=0)), chances.T]]
    )
    weights: list[float] = []
    matchings: list[Ints] = []
    while True:
        rows, columns = linear_sum_assignment(np.where(left > _DUST, -left, len(left) + 1.0))
        weight = left[rows, columns].min()
        if weight <= _DUST:
            return np.array(weights), np.array(matchings)
        left[rows, columns] -= weight
        weights.append(weight)
        matchings.append(np.where(columns[:bidders] < slots, columns[:bidders], NO_SLOT))


def draw(chances: Floats, profile: Ints, luck: Floats) -> Ints:
    """Return (auctions, bidders) the slots won, given each auction's profile and luck in [0, 1)."""
    slot = np.where(chances.any(axis=2), chances.argmax(axis=2), NO_SLOT)[profile]
    unsure = np.flatnonzero((chances % 1).sum(axis=(1, 2))[profile])
    unsure = unsure[np.argsort(profile[unsure])]
    lotteries, starts = np.unique(profile[unsure], return_index=True)
    for lottery, auctions in zip(lotteries, np.split(unsure, starts)[1:], strict=True):
        weights, matchings = decompose(chances[lottery])
        slot[auctions] = matchings[np.searchsorted(weights.cumsum()[:-1], luck[auctions], "right")]
    return slot
