"""The families "rank" and "rank-reserve", by a MIP on ever finer grids around the search's rule."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from lpauction.core.arrays import Bools, Floats
from lpauction.core.errors import InputError
from lpauction.core.progress import track
from lpauction.designs.family import Fit, FitOptions, OptimalityBound
from lpauction.designs.mip import checked_proof, solve_by
from lpauction.designs.rank.search import RankRule, RankSearch
from lpauction.evaluation.holdout.standing import bids_stand
from lpauction.evaluation.intervals import FEW_BIDS
from lpauction.evaluation.objective import earned
from lpauction.formulations.design.rank_design import Grid, rank_design
from lpauction.kernels.rank_search import RESERVE, WEIGHT
from lpauction.market.auctions import Auctions

LARGEST_SIZE = {"highs": 10_000, "cbc": 4_000}
"""The most that bidders² × slots in use may come to, summed over the auctions.

A solver that is not listed gets the lowest.
"""

_RATIOS = (1.5, 1.5**0.5, 1.5**0.25)  # Between neighbouring weights, on each grid in turn.
_STEPS = range(-2, 3)
_NOISE = 1e-12
_LATE = 2.0  # Seconds past the time limit that are worth a note.


def _fit(
    auctions: Auctions, options: FitOptions, rng: np.random.Generator, kinds: tuple[int, ...]
) -> Fit:
    """Tune these ``kinds`` of a rank rule's parameters."""
    _check(auctions, options.solver)
    search = RankSearch.of(auctions, options, rng, kinds)
    rule, floor = search.unpooled(), search.floors.by_row(auctions)
    # The model is exact on the logged bids, so it would set reserves right on those that stand.
    held = ~search.free
    if auctions.bidder is None:
        held[:] = bids_stand(auctions) and not options.own_terms
    deadline = time.perf_counter() + options.time_limit
    fits: list[Fit] = []
    proofs: list[OptimalityBound] = []
    with track("Solving", len(_RATIOS)) as advance:
        for fineness in range(len(_RATIOS)):
            grid = grid_around(auctions, rule, fineness, RESERVE in kinds, held)
            rule, fit = best_on_grid(auctions, floor, rule, grid, options, deadline)
            assert fit.proof is not None
            fits.append(fit)
            proofs.append(fit.proof)
            advance(1)
            if fit.proof.status == "time limit" or time.perf_counter() >= deadline:
                break
    fit = _concluded(fits, proofs)
    return replace(fit, notes=(*fit.notes, *_cautions(auctions, options, deadline)))


fit_weights, fit_reserves = partial(_fit, kinds=(WEIGHT,)), partial(_fit, kinds=(RESERVE, WEIGHT))


def _cautions(auctions: Auctions, options: FitOptions, deadline: float) -> Iterator[str]:
    if (late := time.perf_counter() - deadline) > _LATE:
        yield f"{options.solver} ran {late:.0f} s past the time limit before it could be stopped."
    if auctions.bidder is not None:
        bids = np.unique(auctions.bidder, return_counts=True)[1]
        if rare := np.count_nonzero(bids < FEW_BIDS):
            yield (
                f"The MIP tunes each bidder separately, and {rare:,} of them made fewer than "
                f"{FEW_BIDS} bids, so it may fit noise. The search pools such bidders."
            )


def _check(auctions: Auctions, solver: str) -> None:
    """Refuse a log that the model does not fit, before any time is spent on it."""
    sizes = auctions.sizes.astype(float)
    size = (sizes**2 * np.minimum(sizes, auctions.slots)).sum()
    if size > (largest := LARGEST_SIZE.get(solver, min(LARGEST_SIZE.values()))):
        raise InputError(
            f"These {len(auctions):,} auctions are too many for the rank MIP: bidders² × slots sums "
            f"to {size:,.0f}, and its limit on {solver} is {largest:,}. Use --method search."
        )
    furthest = np.maximum.reduceat(auctions.eligible_slots, auctions.offsets[:-1])[auctions.auction]
    if (short := np.flatnonzero(auctions.eligible_slots < furthest)).size:
        raise InputError(
            f"{auctions.describe(short[0])} can take fewer slots than its rivals, as with max_slot, "
            "which the rank MIP does not model. Use --method search."
        )


def grid_around(
    auctions: Auctions,
    rule: RankRule,
    fineness: int,
    with_reserves: bool,
    held: Bools | None = None,
) -> Grid:
    """Return a grid that holds ``rule``. Each rise in ``fineness``, from 0, halves its spacing.

    The bidders who are ``held`` keep their parameters.
    """
    held = np.zeros(len(rule.weights), np.bool_) if held is None else held
    bidder = np.zeros(auctions.rows, int) if auctions.bidder is None else auctions.bidder
    contested = np.bincount(bidder, auctions.sizes[auctions.auction] > 1, len(rule.weights))
    # Only ratios matter, so the bidder who meets rivals most often keeps its weight.
    contested[np.argmax(contested)] = 0
    contested[held] = 0
    reserves = [[reserve] for reserve in rule.reserves.tolist()]
    for each in np.unique(bidder[~held[bidder]]) if with_reserves else ():
        reserves[each] = _reserves_near(
            rule.reserves[each], auctions.bids[bidder == each], fineness
        )
    steps = [_STEPS if count else range(1) for count in contested]
    return Grid(rule.weights, _RATIOS[fineness], steps, reserves)


def _reserves_near(centre: float, bids: Floats, fineness: int) -> list[float]:
    """Pick reserves among the bids, since raising one to the next bid loses no sale."""
    candidates = np.unique(np.append(bids, [0.0, centre]))
    stride = max(len(candidates) >> (fineness + 2), 1)
    places = np.searchsorted(candidates, centre) + stride * np.array(_STEPS)
    return np.unique(candidates.take(places, mode="clip")).tolist()


def best_on_grid(
    auctions: Auctions,
    floor: Floats,
    start: RankRule,
    grid: Grid,
    options: FitOptions,
    deadline: float,
) -> tuple[RankRule, Fit]:
    """Solve the MIP from ``start``, the centre of ``grid``, which stays unless it is beaten."""
    share = options.revenue_share
    model = rank_design(auctions, auctions.first_slot_clicks**start.ctr_power, floor, grid, share)
    for (_, step), chosen in model.weight.items():
        chosen.value = int(step == 0)
    for (bidder, level), chosen in model.reserve.items():
        chosen.value = int(grid.reserves[bidder][level] == start.reserves[bidder])
    report = solve_by(deadline, model, options)
    rule, incumbent = start, float(earned(start.mechanism(), auctions, share).mean())
    if report.objective is not None:
        found = _chosen(start, grid, report.values("weight"), report.values("reserve"))
        if (earns := float(earned(found.mechanism(), auctions, share).mean())) > incumbent * (
            1 + _NOISE
        ):
            rule, incumbent = found, earns
    proof = checked_proof(report, incumbent, auctions, _scope(grid, start.ctr_power))
    return rule, Fit(mechanism=rule.mechanism(), proof=proof, model=model)


def _chosen(start: RankRule, grid: Grid, weight: pd.Series, reserve: pd.Series) -> RankRule:
    """Read a rule from the model's binary variables."""
    weights, reserves = grid.weights.copy(), start.reserves.copy()
    for bidder, step in weight.index[weight > 0.5]:
        weights[bidder] *= grid.ratio ** int(step)
    for bidder, level in reserve.index[reserve > 0.5]:
        reserves[bidder] = grid.reserves[bidder][level]
    return replace(start, weights=weights, reserves=reserves)


def _scope(grid: Grid, ctr_power: float) -> str:
    weights, reserves = max(map(len, grid.steps)), max(map(len, grid.reserves))
    parts = ["fixed weights"]
    if weights > 1:
        parts = [f"{weights} weights a factor of {grid.ratio:.3g} apart for each bidder but one"]
    if reserves > 1:
        whose = "for each bidder" if len(grid.reserves) > 1 else "common to all"
        parts.append(f"up to {reserves} reserves {whose}")
    return f"its grid only: {', '.join(parts)}, and ctr_power {ctr_power:g}"


def _concluded(fits: list[Fit], proofs: list[OptimalityBound]) -> Fit:
    """Return the fit on the finest grid that has something to say, with a table of all the grids."""
    notes, last = [], len(fits) - 1
    if last and proofs[last].status == "time limit":
        if proofs[last].incumbent <= proofs[last - 1].incumbent:
            notes.append("A finer grid reached the time limit without a better rule.")
            last -= 1
    elif len(fits) < len(_RATIOS):
        notes.append("The time limit left no time for a finer grid.")
    columns = ["status", "incumbent", "bound", "gap", "seconds"]
    grids = pd.DataFrame([proof.to_dict() for proof in proofs], columns=columns)
    grids.insert(0, "ratio", _RATIOS[: len(fits)])
    proof = replace(proofs[last], seconds=sum(proof.seconds for proof in proofs))
    return replace(fits[last], proof=proof, tables={"grids": grids}, notes=tuple(notes))
