"""What one would write without this package. Each returns one figure for each auction."""

from collections.abc import Iterator
from itertools import pairwise

import highspy
import numpy as np
from scipy.optimize import linear_sum_assignment

import lpauction as lp
from lpauction.core.arrays import Floats
from lpauction.engines.lp.queries import unconstrained_template
from lpauction.market.menus import slot_values
from lpauction.solvers.adapters import highs


def _worths(auctions: lp.Auctions, scores: Floats | None = None) -> Iterator[Floats]:
    """Yield each auction's matrix. They are made in bulk, which is to the peers' advantage."""
    if scores is None:
        worth = np.maximum(slot_values(auctions), 0.0)
    else:
        worth = auctions.clicks() * np.maximum(scores, 0.0)[:, None]
    bounds = auctions.offsets.tolist()
    return (worth[start:stop] for start, stop in pairwise(bounds))


def scipy_vcg(auctions: lp.Auctions) -> Floats:
    """VCG revenue: one assignment, and one more for each winner, without it."""
    revenue = np.zeros(len(auctions))
    for auction, worth in enumerate(_worths(auctions)):
        winners, slots = linear_sum_assignment(worth, maximize=True)
        total = worth[winners, slots].sum()
        for winner, slot in zip(winners, slots, strict=True):
            others = np.delete(worth, winner, axis=0)
            without = others[linear_sum_assignment(others, maximize=True)].sum()
            revenue[auction] += without - (total - worth[winner, slot])
    return revenue


def scipy_allocation(auctions: lp.Auctions, scores: Floats | None = None) -> Floats:
    """The best matching's total, with no prices."""
    worths = _worths(auctions, scores)
    return np.array([worth[linear_sum_assignment(worth, maximize=True)].sum() for worth in worths])


def gamma_virtual_values(bids: Floats) -> Floats:
    """The closed form for Gamma(5, 1)."""
    return bids - (1 + 4 / bids + 12 / bids**2 + 24 / bids**3 + 24 / bids**4)


def scipy_myerson(auctions: lp.Auctions) -> Floats:
    """Myerson's total virtual value, with no prices."""
    return scipy_allocation(auctions, gamma_virtual_values(auctions.bids))


def lapx_vcg(auctions: lp.Auctions) -> Floats:
    """VCG revenue from lapx's batch solver on all cores, for auctions of one size."""
    import lap

    costs = -slot_values(auctions).reshape(len(auctions), -1, auctions.slots)
    totals, pairs = lap.lapjvsa_batch(costs, extend_cost=True, n_threads=0)
    pairs, each, revenue = np.array(pairs), np.arange(len(auctions)), np.zeros(len(auctions))
    for winners, slots in pairs.transpose(1, 2, 0):
        others = costs.copy()
        others[each, winners] = 0.0
        without = lap.lapjvsa_batch(others, extend_cost=True, n_threads=0)[0]
        revenue += totals - costs[each, winners, slots] - without
    return revenue


def highspy_vcg(auctions: lp.Auctions) -> Floats:
    """VCG revenue from one persistent assignment LP, given new costs for each solve."""
    program = unconstrained_template(int(auctions.sizes[0]), auctions.slots).program
    solver, columns = highs.load(program), np.arange(len(program.cost), dtype=np.int32)

    def best(worth: Floats) -> Floats:
        solver.changeColsCost(len(columns), columns, -worth.ravel())
        solver.run()
        assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return (np.reshape(solver.getSolution().col_value, worth.shape) * worth).sum(axis=1)

    revenue = np.zeros(len(auctions))
    for auction, worth in enumerate(_worths(auctions)):
        held = best(worth)
        for winner in np.flatnonzero(held > 0):
            others = worth * (np.arange(len(worth)) != winner)[:, None]
            revenue[auction] += best(others).sum() - (held.sum() - held[winner])
    return revenue


def numpy_rank(auctions: lp.Auctions) -> Floats:
    """Revenue of truthful ranking by bid, by the paper's (18), over all auctions at once."""
    slots, bids = auctions.slots, auctions.bids.reshape(len(auctions), -1)
    order = np.argsort(-bids, axis=1)[:, : slots + 1]
    rows = order[:, :slots] + auctions.offsets[:-1, None]
    steps = -np.diff(auctions.clicks(rows.ravel()), append=0.0).reshape(-1, slots, slots)
    return np.einsum("aik,ak->a", np.triu(steps), np.take_along_axis(bids, order[:, 1:], 1))


def numpy_customized_rank(auctions: lp.Auctions) -> Floats:
    """Revenue of the customized rank rule, by the paper's Algorithm 3, over all auctions at once."""
    shape, each = (len(auctions), -1, auctions.slots), np.arange(len(auctions))
    worth, clicks = slot_values(auctions).reshape(shape), auctions.clicks().reshape(shape)

    def fill(taken: Floats) -> tuple[list[Floats], list[Floats]]:
        winners, keys = [], []
        for slot in range(auctions.slots):
            winners.append((worth[:, :, slot] + taken).argmax(axis=1))
            keys.append(worth[each, winners[-1], slot])
            taken[each, winners[-1]] = -np.inf
        return winners, keys

    revenue = np.zeros(len(auctions))
    for slot, winner in enumerate(fill(np.zeros(worth.shape[:2]))[0]):
        absent = np.where(np.arange(worth.shape[1]) == winner[:, None], -np.inf, 0.0)
        own = clicks[each, winner]
        thresholds = np.minimum.accumulate(np.transpose(fill(absent)[1]) / own, axis=1)
        revenue += (-np.diff(own, append=0.0) * thresholds)[:, slot:].sum(axis=1)
    return revenue
