"""From externalities to thresholds: the least score at which a bidder wins each slot."""

import numpy as np

from lpauction.core.arrays import Floats, Ints
from lpauction.kernels.batch import ScoredBatch, quality_of
from lpauction.kernels.compiling import kernel, step

# The rows of the scratch array that holds an upper envelope, one column a line.
_SLOPE, _COST, _START = range(3)


@kernel
def matching_thresholds(
    batch: ScoredBatch,
    rows: Ints,
    externalities: Floats,
    last_slot: Ints,
    held: Ints,
    envelope: Floats,
    thresholds: Floats,
) -> None:
    """Write what the paper's OPTMATCH returns, for each of ``rows``.

    At score λ the matching puts the row in the slot j with the greatest λ c_j + r_j − externality_j.
    The thresholds are the breakpoints of the upper envelope of those lines. A slot that is never
    won takes the threshold of the next one with more clicks. Unless ``held`` is empty, slots with
    more clicks than the one held are skipped.
    """
    clicks, slots = batch.clicks, thresholds.shape[1]
    for index in range(len(rows)):
        row = rows[index]
        rate_row, quality = clicks.rate_row[row], quality_of(clicks, row)
        most = clicks.rates[rate_row, held[row]] if len(held) else np.inf
        envelope[_SLOPE, 0], envelope[_COST, 0], envelope[_START, 0] = 0.0, 0.0, -np.inf
        top, floor, steps = 0, 0.0, 0
        for slot in range(slots):
            thresholds[index, slot] = np.inf
            steps += clicks.rates[rate_row, slot] <= most
            floor = -np.inf if len(batch.boost) and batch.boost[row, slot] != 0 else floor
        for place in range(steps):
            slot = clicks.slots_by_ctr[rate_row, place]
            if slot < last_slot[index]:
                cost = externalities[index, slot] - (
                    batch.boost[row, slot] if len(batch.boost) else 0.0
                )
                top = _add_line(envelope, top, clicks.rates[rate_row, slot] * quality, cost)
        line = 0
        for place in range(steps):
            slot = clicks.slots_by_ctr[rate_row, place]
            if slot < last_slot[index]:
                # The envelope's slopes are among these, so each slot passes at most one.
                line += envelope[_SLOPE, line] < clicks.rates[rate_row, slot] * quality
                thresholds[index, slot] = max(envelope[_START, line], floor)


@step
def _add_line(envelope: Floats, top: int, slope: float, cost: float) -> int:
    """Add a line at least as steep as all before it, and return the index of the steepest."""
    if slope == envelope[_SLOPE, top]:
        if top == 0 or cost >= envelope[_COST, top]:
            envelope[_COST, top] = min(envelope[_COST, top], cost)
            return top
        top -= 1
    while True:
        start = (cost - envelope[_COST, top]) / (slope - envelope[_SLOPE, top])
        if top == 0 or start > envelope[_START, top]:
            break
        top -= 1
    top += 1
    envelope[_SLOPE, top], envelope[_COST, top], envelope[_START, top] = slope, cost, start
    return top


@kernel
def ranking_thresholds(
    batch: ScoredBatch,
    customized: bool,
    rows: Ints,
    externalities: Floats,
    last_slot: Ints,
    held: Ints,
    thresholds: Floats,
) -> None:
    """Write, for each of ``rows``, the least score that wins this slot or an earlier one."""
    clicks = batch.clicks
    for index in range(len(rows)):
        rate_row, quality = clicks.rate_row[rows[index]], quality_of(clicks, rows[index])
        least, first = np.inf, held[rows[index]] if len(held) else 0
        for slot in range(thresholds.shape[1]):
            externality = externalities[index, slot]
            if customized and externality > 0:
                externality /= clicks.rates[rate_row, slot] * quality
            least = min(least, externality)
            thresholds[index, slot] = least if first <= slot < last_slot[index] else np.inf
