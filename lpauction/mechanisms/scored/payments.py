"""The payment rules: one path from an engine's thresholds to payments, for every engine."""

from dataclasses import dataclass

import numpy as np

from lpauction.core.arrays import Floats, Ints
from lpauction.core.caching import cached_property
from lpauction.core.errors import InputError
from lpauction.engines.base import Asked, Clearing, Contest, Engine
from lpauction.engines.fast import kernel_clicks
from lpauction.kernels.payments import collect, pay
from lpauction.market.auctions import Auctions
from lpauction.market.menus import bids_to_win
from lpauction.market.outcome import Outcome
from lpauction.mechanisms.scored.flats import settle_flats
from lpauction.mechanisms.scored.scoring import Scoring


@dataclass(frozen=True, eq=False)
class Pricing:
    """Auctions that an engine has cleared, and what the rows asked about would pay."""

    scoring: Scoring
    engine: Engine
    contest: Contest
    clearing: Clearing
    reach: Ints  # (asked,) how many slots each row states that it may take

    @classmethod
    def of(
        cls, scoring: Scoring, engine: Engine, contest: Contest, clearing: Clearing
    ) -> "Pricing":
        """Price a clearing, with each row's reach as it stated it."""
        pricing = cls(
            scoring, engine, contest, clearing, contest.auctions.reach.take(clearing.rows)
        )
        if contest.constraints and contest.rule == "matching":
            pricing._check_not_needed()
        return pricing

    @classmethod
    def clear(cls, scoring: Scoring, engine: Engine, auctions: Auctions, asked: Asked) -> "Pricing":
        """Score and allocate ``auctions``."""
        contest = scoring.contest(auctions)
        return cls.of(scoring, engine, contest, engine.clear(contest, asked))

    @property
    def auctions(self) -> Auctions:
        return self.contest.auctions

    def _check_not_needed(self) -> None:
        """Refuse a row that the others need in a slot, if its slots open at different bids.

        Its term turns non-negative in one slot after another, and it is pulled into each as it
        opens, whatever the clicks. No payments make that truthful.
        """
        rows, hurdles = self.clearing.rows, self.clearing.hurdles
        uneven = self.auctions.by_slot & (self.scoring.affine(self.auctions)[1][rows] > 0)
        if self.contest.boost is not None:
            uneven |= self.contest.boost[rows].any(axis=1)
        if (needed := rows[uneven & (hurdles[:, :-1].min(axis=1) < hurdles[:, -1])]).size:
            raise InputError(
                f"{self.auctions.describe(needed[0])} is needed to meet a constraint, and has a "
                "boost or an offset by slot. Together they are not truthful: drop one of them."
            )

    @cached_property
    def thresholds(self) -> Floats:
        """(asked, slots) the least bid that wins each slot, or one at least as good.

        With bids by slot it is the least bid for that slot, while the row's other bids stand.
        """
        if self.auctions.by_slot:
            rows = self.clearing.rows
            clicks, bids = self.auctions.clicks(rows), self.auctions.bids[rows]
            return bids_to_win(clicks, bids, self._payments_by_slot)
        scores = self.engine.thresholds(self.contest, self.clearing, self.reach)
        bids, ends = self.scoring.least_bids(self.auctions, self.clearing.rows, self.reach, scores)
        if ends is not None:
            settle_flats(self, bids, ends)
        return bids

    def charge(self, payment: str, slots: Ints) -> Floats:
        """Return (asked,) what each row pays for its entry of ``slots``, "truthful" or "next-price"."""
        rows, held = self.clearing.rows, slots[:, None]
        if payment == "truthful" and not self.auctions.by_slot:
            payments = np.empty(len(rows))
            pay(kernel_clicks(self.auctions), rows, slots, self.thresholds, self.reach, payments)
            return payments
        if payment == "truthful":
            return np.take_along_axis(self._payments_by_slot, held, 1)[:, 0]
        clicks = np.take_along_axis(self.auctions.clicks(rows), held, 1)[:, 0]
        prices = np.take_along_axis(self.thresholds, held, 1)[:, 0]
        return clicks * np.where(clicks > 0, prices, 0.0)

    def payments(self, payment: str) -> Floats:
        """Return (asked, slots) what each row would pay for each slot; +inf if it cannot win it."""
        slots = np.arange(self.auctions.slots, dtype=np.int32)
        charges = [self.charge(payment, np.full(len(self.reach), slot)) for slot in slots]
        return np.where(slots < self.reach[:, None], np.column_stack(charges), np.inf)

    def prices(self, payment: str) -> Floats:
        """Return ``payments`` per click. Where there are no clicks they stand as they are."""
        clicks = self.auctions.clicks(self.clearing.rows)
        return self.payments(payment) / np.where(clicks > 0, clicks, 1.0)

    def outcome(self, payment: str) -> Outcome:
        """Charge the winners."""
        auctions, slot, rows = self.auctions, self.clearing.slot, self.clearing.rows
        payments = np.zeros(auctions.rows)
        if payment == "first-price":
            return Outcome(auctions, slot, Outcome(auctions, slot, payments).value)
        held, bids = slot.take(rows), auctions.bids.reshape(auctions.rows, -1)
        collect(kernel_clicks(auctions), bids, rows, held, self.charge(payment, held), payments)
        return Outcome(auctions, slot, payments)

    @cached_property
    def _payments_by_slot(self) -> Floats:
        """Price every slot for bids by slot: T = c v − (Φ(v) − Φ(v with the row bidding 0)) / w."""
        rows, hurdles = self.clearing.rows, self.clearing.hurdles
        weight, offset = (column[rows, None] for column in self.scoring.affine(self.auctions))
        boost = 0.0 if self.contest.boost is None else self.contest.boost[rows]
        offered = np.arange(self.auctions.slots) < self.reach[:, None]
        offered &= ~np.isnan(self.auctions.bids[rows])
        costs = self.auctions.clicks(rows) * offset + (hurdles[:, :-1] - boost) / weight
        costs = np.where(offered, costs, np.inf)
        least = np.minimum(costs.min(axis=1, keepdims=True), hurdles[:, -1:] / weight)
        return costs - np.where(least < np.inf, least, 0.0)
