"""The matching rule for one auction, worked out by solving the assignment model."""

import math
from collections import Counter

import numpy as np

from lpauction.core.arrays import NO_SLOT, TIE, Bools, Floats, Ints
from lpauction.engines.lp.queries import Answer, ModelTemplate, Query, Steps

_NUDGE = 1e-6  # as a share of the greatest worth: far above a tie, and above a solver's tolerance


def terms(worth: Floats, slot: Ints) -> list[float]:
    """Return the worths that an allocation adds up."""
    winners = np.flatnonzero(slot != NO_SLOT)
    return worth[winners, slot[winners]].tolist()


def shortfall(worth: Floats, slot: Ints, best: Ints, tolerance: float = TIE) -> float:
    """Return how much less ``slot`` is worth than ``best``, as exactly 0 if they tie.

    Terms that both have cancel first, so that a large one does not hide a small difference.
    """
    ours, theirs = Counter(terms(worth, slot)), Counter(terms(worth, best))
    differing = [*(theirs - ours).elements(), *(-term for term in (ours - theirs).elements())]
    total = math.fsum(differing)
    return 0.0 if abs(total) <= tolerance * sum(map(abs, differing)) else total


def allocate(template: ModelTemplate, worth: Floats, clicks: Floats) -> Steps[Answer]:
    """Find the best matching that the tie rule names: each bidder in turn gets what it can."""
    [slot] = yield [Query(template, worth)]
    if slot is None:
        return None
    possible = yield from _pairs_near_optimal(template, worth, slot)
    fixed: dict[int, int] = {}
    for bidder in np.flatnonzero(possible.any(axis=1)).tolist():
        liking = [*np.argsort(-clicks[bidder], kind="stable").tolist(), NO_SLOT]
        better = liking[: liking.index(slot[bidder])]
        options = [j for j in better if possible[bidder, j] and j not in fixed.values()]
        if options:
            for other in (yield [Query(template, worth, fixed | {bidder: j}) for j in options]):
                if other is not None and shortfall(worth, other, slot) <= 0:
                    slot = other
                    break
        fixed[bidder] = int(slot[bidder])
    return slot


def _pairs_near_optimal(template: ModelTemplate, worth: Floats, slot: Ints) -> Steps[Bools]:
    """Return pairs that include those of every best matching. Without a tie this takes one solve.

    Nudge up each pair not yet seen. If a best matching held one, the nudged optimum would too.
    """
    nudge = _NUDGE * (worth.max(initial=0.0) or 1.0)
    seen = slot[:, None] == np.arange(worth.shape[1])
    while (unseen := ~seen & (worth > -np.inf)).any():
        [other] = yield [Query(template, worth + nudge * unseen)]
        assert other is not None  # Worths do not bear on feasibility.
        new = unseen & (other[:, None] == np.arange(worth.shape[1]))
        if not new.any():
            break
        seen |= new
    return seen


def externalities(
    template: ModelTemplate, worth: Floats, bidder: int, slots: list[int]
) -> Steps[Floats]:
    """Fix the bidder in each of ``slots``, and in none, and see what the others' best total loses."""
    others = worth.copy()
    others[bidder] = 0.0
    options = [NO_SLOT, *slots]
    answers = yield [Query(template, others, {bidder: option}) for option in options]
    feasible = {j: slot for j, slot in zip(options, answers, strict=True) if slot is not None}
    baseline = next(iter(feasible.values()))
    losses = np.full(worth.shape[1] + 1, np.inf)
    for option, slot in feasible.items():
        losses[option] = shortfall(others, slot, baseline)
    return losses


def thresholds(clicks: Floats, costs: Floats) -> Floats:
    """Return the least λ at which the best of the lines λ clicks − costs has each slot's clicks.

    ``costs`` is (rows, slots + 1), the last for no slot, and +inf where an option is closed. The
    best line has enough clicks once some line with enough has overtaken every line with fewer.
    """
    slopes = np.column_stack([clicks, np.zeros(len(clicks))])
    closed = np.isinf(costs)
    costs = np.where(closed, 0.0, costs)
    rise = slopes[:, :, None] - slopes[:, None, :]
    overtakes = (costs[:, :, None] - costs[:, None, :]) / np.where(rise > 0, rise, 1.0)
    least = np.empty_like(clicks)
    for slot in range(clicks.shape[1]):
        enough = slopes >= clicks[:, [slot]]
        fewer = ~enough & ~closed
        all_overtaken = np.where(fewer[:, None, :], overtakes, -np.inf).max(axis=2)
        least[:, slot] = np.where(enough & ~closed, all_overtaken, np.inf).min(axis=1)
    return least
