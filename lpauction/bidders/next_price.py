"""A next-price rank rule as a market: who holds each slot, and whose score prices it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lpauction.core.arrays import NO_SLOT, Floats, Ints, cached_property
from lpauction.core.errors import InputError
from lpauction.engines.base import ThresholdsFor
from lpauction.engines.fast import FastEngine
from lpauction.market.auctions import Auctions
from lpauction.mechanisms.base import Mechanism
from lpauction.mechanisms.scored.mechanism import ScoredMechanism
from lpauction.mechanisms.scored.rounding import rounded
from lpauction.mechanisms.scored.scoring import Scoring
from lpauction.mechanisms.scored.terms import Rounding

NOBODY = -1
_CHUNK_PAIRS = 1 << 19


def is_next_price_rank(mechanism: Mechanism) -> bool:
    """Whether the mechanism ranks bidders by score and charges the next price, as GSP does."""
    if not isinstance(mechanism, ScoredMechanism):
        return False
    return (mechanism.allocation, mechanism.payment) == ("rank", "next-price")


def bind_next_price(mechanism: Mechanism, auctions: Auctions) -> Scoring:
    """Look up the terms of the log's bidders, and refuse a rule whose equilibria are not known."""
    if not (isinstance(mechanism, ScoredMechanism) and is_next_price_rank(mechanism)):
        why = " It is truthful, so its bids can be taken as values." * mechanism.truthful
        raise InputError(
            f"{mechanism.name} is not a next-price rank rule, and envy-free equilibria are worked "
            f'out only for those.{why} Use gsp, or a file with allocation = "rank" and '
            'payment = "next-price".'
        )
    scoring = mechanism.bind(auctions)
    if mechanism.constraints or any(terms.prior is not None for terms in scoring.resolved.terms):
        raise InputError(
            f"{mechanism.name} has a prior, psi or a constraint, and envy-free equilibria are not "
            "worked out for those. Use a rule with only weights, offsets and reserves."
        )
    return scoring


def runs_of(auctions: Auctions) -> list[slice]:
    """Split a log into runs small enough to hold a number for each row and slot."""
    return auctions.runs(_CHUNK_PAIRS // auctions.slots + 1)


@dataclass(frozen=True, eq=False)
class NextPriceRanking:
    """Ranked auctions. Each array but ``runner_up`` has one entry a row.

    Attributes:
        floor: the least bid that may win, and so the least price.
        rounding: what the rule does to a price, which only ``charged`` takes into account.
        slot: the slot held, or ``NO_SLOT``.
        missed: the last slot that the row competed for and lost. It is ``NO_SLOT`` for the top
            bidder and for a bid under its floor.
    """

    auctions: Auctions
    weight: Floats
    offset: Floats
    floor: Floats
    slot: Ints
    missed: Ints
    reserve: Floats
    rounding: Rounding | None

    @classmethod
    def of(cls, scoring: Scoring, auctions: Auctions) -> NextPriceRanking:
        """Rank the bids."""
        scored = scoring.score(auctions)
        slot = FastEngine().allocate(scored, ThresholdsFor.NOBODY).slot
        weight, offset = scoring.affine(auctions)
        reserve = scoring.reserves(auctions)
        floor = np.where(weight > 0, np.maximum(reserve, offset), reserve)
        missed = np.where(slot == NO_SLOT, auctions.eligible_slots, slot) - 1
        missed[scored.score[:, 0] < 0] = NO_SLOT
        return cls(auctions, weight, offset, floor, slot, missed, reserve, scoring.rounding)

    def scores(self, bids: Floats) -> Floats:
        """Return (rows,) the scores of ``bids``."""
        return self.weight * (bids - self.offset)

    def bids_for(self, scores: Floats) -> Floats:
        """Return (rows, k) the least bid that may win and reaches each of ``scores`` (rows, k)."""
        weight = np.where(self.weight > 0, self.weight, np.inf)[:, None]
        return np.maximum(self.floor[:, None], self.offset[:, None] + scores / weight)

    @cached_property
    def clicks(self) -> Floats:
        """(rows, slots) the click rates, but 0 past ``max_slot`` and for a bid without weight."""
        last_slot = np.where(self.weight > 0, self.auctions.eligible_slots, 0)
        return self.auctions.clicks() * (np.arange(self.auctions.slots) < last_slot[:, None])

    @cached_property
    def runner_up(self) -> Ints:
        """(auctions, slots) the runner-up for each slot, whose score prices it; or ``NOBODY``."""
        auctions, rows = self.auctions, np.flatnonzero(self.missed != NO_SLOT)
        cell = auctions.auction[rows] * auctions.slots + self.missed[rows]
        scores, best = self.scores(auctions.bids)[rows], np.zeros(len(auctions) * auctions.slots)
        np.maximum.at(best, cell, scores)
        leading, runner_up = scores == best[cell], np.full(len(best), auctions.rows)
        np.minimum.at(runner_up, cell[leading], rows[leading])
        return np.where(runner_up == auctions.rows, NOBODY, runner_up).reshape(-1, auctions.slots)

    @cached_property
    def holder(self) -> Ints:
        """(auctions, slots) the row that holds each slot, or ``NOBODY``."""
        auctions, winners = self.auctions, np.flatnonzero(self.slot != NO_SLOT)
        holder = np.full((len(auctions), auctions.slots), NOBODY)
        holder[auctions.auction[winners], self.slot[winners]] = winners
        return holder

    def prices(self, bids: Floats) -> Floats:
        """Return (rows, slots) what each row would pay per click in place of each slot's holder.

        For a better slot that is less than the row would really pay, since it would have to pass
        the holder too. This is what sets an envy-free equilibrium apart from a Nash equilibrium.
        """
        thresholds = np.where(self.runner_up == NOBODY, 0.0, self.scores(bids)[self.runner_up])
        return self.bids_for(thresholds[self.auctions.auction])

    def charged(self) -> Floats:
        """Return ``prices`` at the logged bids, with the rule's rounding and increment."""
        bids, rival = self.auctions.bids, self.runner_up[self.auctions.auction]
        prices = self.prices(bids)
        if self.rounding is None:
            return prices
        weight = np.where(self.weight > 0, self.weight, np.inf)[:, None]
        raised = rounded(self.offset[:, None] + self.scores(bids)[rival] / weight, self.rounding)
        prices = np.where(rival == NOBODY, prices, np.maximum(raised, self.reserve[:, None]))
        held = np.arange(self.auctions.slots) == self.slot[:, None]
        return np.where(held, np.minimum(prices, bids[:, None]), prices)
