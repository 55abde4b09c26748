"""The engine that solves the explicit models. It shares no code with the kernels."""

from dataclasses import dataclass
from itertools import groupby
from types import ModuleType

import numpy as np

from lpauction.core.arrays import NO_SLOT, Floats, Ints
from lpauction.core.errors import InputError
from lpauction.engines.base import Allocation, ScoredAuctions, ThresholdsFor
from lpauction.engines.lp import matching as model_matching
from lpauction.engines.lp import ranking as model_ranking
from lpauction.engines.lp.queries import Steps, drive, together
from lpauction.engines.lp.templates import at_fault, template_of
from lpauction.formulations.auction.side_payments import side_payments
from lpauction.market.refusals import check_model_size
from lpauction.solvers.solve import optimal_values

_NEAR = 1e-9


@dataclass(frozen=True)
class ModelEngine:
    """Finds allocations and thresholds by solving assignment models with the named solver."""

    name: str

    def allocate(self, scored: ScoredAuctions, asked: ThresholdsFor) -> Allocation:
        check_model_size(scored.auctions)
        tasks = [_allocate(scored, auction, self.name) for auction in range(len(scored.auctions))]
        return self.around(scored, np.concatenate(drive(together(tasks), self.name)), asked)

    def around(self, scored: ScoredAuctions, slot: Ints, asked: ThresholdsFor) -> Allocation:
        """Find the externalities asked for, taking ``slot`` as the allocation."""
        wanted = (slot != NO_SLOT) & (asked == ThresholdsFor.WINNERS) | (
            asked == ThresholdsFor.EVERYONE
        )
        rows, auctions = np.flatnonzero(wanted), scored.auctions
        tasks = []
        for auction, its_rows in groupby(rows.tolist(), auctions.auction.__getitem__):
            span = auctions.span(auction)
            worth = scored.worth(span)
            contending = _contending(scored, worth)
            for row in its_rows:
                kept = np.union1d(contending, [row - span.start])
                template = template_of(scored, auction, len(kept))
                place = kept.searchsorted(row - span.start)
                tasks.append(
                    _rule(scored).externalities(
                        template, worth[kept], int(place), _needed(scored, row, slot[row], asked)
                    )
                )
        externalities = np.reshape(drive(together(tasks), self.name), (-1, auctions.slots + 1))
        return Allocation(slot.astype(np.int32), rows, externalities, asked)

    def thresholds(self, scored: ScoredAuctions, allocation: Allocation, last_slot: Ints) -> Floats:
        clicks = scored.auctions.clicks(allocation.rows)
        beyond = np.arange(clicks.shape[1]) >= last_slot[:, None]
        if scored.rule == "matching":
            boost = np.zeros_like(clicks) if scored.boost is None else scored.boost[allocation.rows]
            costs = allocation.externalities.copy()
            costs[:, :-1] = np.where(beyond, np.inf, costs[:, :-1] - boost)
            floor = np.where(boost.any(axis=1, keepdims=True), -np.inf, 0.0)
            least = np.maximum(model_matching.thresholds(clicks, costs), floor)
        else:
            factors = np.ones_like(clicks) if scored.rule == "rank" else clicks
            least = model_ranking.thresholds(factors, allocation.externalities[:, :-1])
        return np.ascontiguousarray(np.where(beyond, np.inf, least))

    def side_payments(self, gains: Floats, last_slot: Ints) -> Floats:
        gaining, owed = np.flatnonzero(gains.any(axis=(1, 2))), np.zeros(len(last_slot))
        models = (
            side_payments({str(row): gains[row, : last_slot[row], : last_slot[row]]})
            for row in gaining
        )
        solved = optimal_values(models, ["side_payment"], self.name, "the side payments' LP")
        owed[gaining] = [by_last_slot[-1] for [by_last_slot] in solved]
        return owed


def _rule(scored: ScoredAuctions) -> ModuleType:
    return model_matching if scored.rule == "matching" else model_ranking


def _allocate(scored: ScoredAuctions, auction: int, solver: str) -> Steps[Ints]:
    auctions = scored.auctions
    span = auctions.span(auction)
    worth = scored.worth(span)
    kept = _contending(scored, worth)
    template = template_of(scored, auction, len(kept))
    won = yield from _rule(scored).allocate(template, worth[kept], auctions.clicks(span)[kept])
    if won is None:
        raise InputError(
            f"auction {auctions.label(auction)}: no allocation among the bids that may win meets "
            f"{at_fault(scored, auction, {}, solver)}. Loosen that, or leave the auction out."
        )
    slot = np.full(len(worth), NO_SLOT)
    slot[kept] = won
    return slot


def _contending(scored: ScoredAuctions, worth: Floats) -> Ints:
    """Drop the bidders who trail m + 1 others in every slot: they can neither win nor set a price."""
    bidders, slots = worth.shape
    if scored.constraints or bidders <= 2 * slots:
        return np.arange(bidders)
    bar = np.partition(worth, -slots - 1, axis=0)[-slots - 1]
    near = worth >= np.maximum(bar, 0.0) * (1 - _NEAR)
    return np.union1d(np.flatnonzero(near.any(axis=1)), [0])  # A model needs at least one bidder.


def _needed(scored: ScoredAuctions, row: int, held: int, asked: ThresholdsFor) -> list[int]:
    """Return the slots that matter. A winner's payment ignores those with more clicks."""
    auctions = scored.auctions
    slots = list(range(auctions.eligible_slots[row]))
    clicks = auctions.rates.values[auctions.rate_row[row]]
    if (
        asked == ThresholdsFor.EVERYONE
        or scored.rule != "matching"
        or scored.constraints
        or auctions.by_slot
    ):
        return slots
    return [slot for slot in slots if clicks[slot] <= clicks[held]]
