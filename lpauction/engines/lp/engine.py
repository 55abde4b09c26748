"""The engine that solves the explicit models. It shares no code with the kernels."""

from dataclasses import dataclass
from itertools import groupby
from types import ModuleType

import numpy as np

from lpauction.core.arrays import NO_SLOT, Floats, Ints
from lpauction.core.errors import InputError, SolverError
from lpauction.engines.base import Asked, Clearing, Contest
from lpauction.engines.lp import matching as model_matching
from lpauction.engines.lp import ranking as model_ranking
from lpauction.engines.lp.queries import Steps, drive, together
from lpauction.engines.lp.templates import at_fault, frame_of
from lpauction.formulations.auction.side_payments import side_payments
from lpauction.mechanisms.base import check_model_size
from lpauction.solvers.from_pyomo import translate
from lpauction.solvers.pipeline import solve_programs

_NEAR = 1e-9


@dataclass(frozen=True)
class ModelEngine:
    """Finds allocations and thresholds by solving assignment models with "highs" or "cbc"."""

    name: str

    def clear(self, contest: Contest, asked: Asked) -> Clearing:
        check_model_size(contest.auctions)
        tasks = [_allocate(contest, auction, self.name) for auction in range(len(contest.auctions))]
        return self.around(contest, np.concatenate(drive(together(tasks), self.name)), asked)

    def around(self, contest: Contest, slot: Ints, asked: Asked) -> Clearing:
        """Find the hurdles asked for, taking ``slot`` as the allocation."""
        wanted = (slot != NO_SLOT) & (asked == Asked.WINNERS) | (asked == Asked.EVERYONE)
        rows, auctions = np.flatnonzero(wanted), contest.auctions
        tasks = []
        for auction, its_rows in groupby(rows.tolist(), auctions.auction.__getitem__):
            span = auctions.span(auction)
            worth = contest.worth(span)
            contending = _contending(contest, worth)
            for row in its_rows:
                kept = np.union1d(contending, [row - span.start])
                frame, place = (
                    frame_of(contest, auction, len(kept)),
                    kept.searchsorted(row - span.start),
                )
                tasks.append(
                    _rule(contest).hurdles(
                        frame, worth[kept], int(place), _needed(contest, row, slot[row], asked)
                    )
                )
        hurdles = np.reshape(drive(together(tasks), self.name), (-1, auctions.slots + 1))
        return Clearing(slot.astype(np.int32), rows, hurdles, asked)

    def thresholds(self, contest: Contest, clearing: Clearing, reach: Ints) -> Floats:
        clicks = contest.auctions.clicks(clearing.rows)
        beyond = np.arange(clicks.shape[1]) >= reach[:, None]
        if contest.rule == "matching":
            boost = np.zeros_like(clicks) if contest.boost is None else contest.boost[clearing.rows]
            costs = clearing.hurdles.copy()
            costs[:, :-1] = np.where(beyond, np.inf, costs[:, :-1] - boost)
            floor = np.where(boost.any(axis=1, keepdims=True), -np.inf, 0.0)
            least = np.maximum(model_matching.thresholds(clicks, costs), floor)
        else:
            factors = np.ones_like(clicks) if contest.rule == "rank" else clicks
            least = model_ranking.thresholds(factors, clearing.hurdles[:, :-1])
        return np.ascontiguousarray(np.where(beyond, np.inf, least))

    def side_payments(self, gains: Floats, reach: Ints) -> Floats:
        tempted, owed = np.flatnonzero(gains.any(axis=(1, 2))), np.zeros(len(reach))
        models = (side_payments(gains[row, : reach[row], : reach[row]]) for row in tempted)
        solutions = solve_programs((translate(model).program for model in models), self.name)
        for row, found in zip(tempted, solutions, strict=True):
            if found.values is None:
                raise SolverError(f"{self.name} left the side payments' LP {found.status}.")
            owed[row] = found.values[-1]
        return owed


def _rule(contest: Contest) -> ModuleType:
    return model_matching if contest.rule == "matching" else model_ranking


def _allocate(contest: Contest, auction: int, solver: str) -> Steps[Ints]:
    auctions = contest.auctions
    span = auctions.span(auction)
    worth = contest.worth(span)
    kept = _contending(contest, worth)
    frame = frame_of(contest, auction, len(kept))
    won = yield from _rule(contest).allocate(frame, worth[kept], auctions.clicks(span)[kept])
    if won is None:
        raise InputError(
            f"auction {auctions.label(auction)}: no allocation among the bids that may win meets "
            f"{at_fault(contest, auction, {}, solver)}. Loosen that, or leave the auction out."
        )
    slot = np.full(len(worth), NO_SLOT)
    slot[kept] = won
    return slot


def _contending(contest: Contest, worth: Floats) -> Ints:
    """Drop the bidders who trail m + 1 others in every slot: they can neither win nor set a price."""
    bidders, slots = worth.shape
    if contest.constraints or bidders <= 2 * slots:
        return np.arange(bidders)
    bar = np.partition(worth, -slots - 1, axis=0)[-slots - 1]
    near = worth >= np.maximum(bar, 0.0) * (1 - _NEAR)
    return np.union1d(np.flatnonzero(near.any(axis=1)), [0])  # A model needs at least one bidder.


def _needed(contest: Contest, row: int, held: int, asked: Asked) -> list[int]:
    """Return the slots whose hurdles matter. A winner's payment ignores those with more clicks."""
    auctions = contest.auctions
    slots, clicks = list(range(auctions.reach[row])), auctions.rates.values[auctions.rate_row[row]]
    if (
        asked == Asked.EVERYONE
        or contest.rule != "matching"
        or contest.constraints
        or auctions.by_slot
    ):
        return slots
    return [slot for slot in slots if clicks[slot] <= clicks[held]]
