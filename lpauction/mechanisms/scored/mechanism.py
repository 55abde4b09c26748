"""A mechanism as a declaration: a score, an allocation rule and a payment rule."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from lpauction.core.arrays import Seed
from lpauction.core.errors import InputError, InputWarning, suggestion
from lpauction.core.size_limits import MOST_PAIRS
from lpauction.engines.base import ThresholdsFor
from lpauction.engines.chunks import engine_named, in_chunks, outcome_in_chunks
from lpauction.engines.constraints import Constraint, GroupLimit
from lpauction.market.auctions import Auctions, check_auctions, check_size
from lpauction.market.menus import Menus
from lpauction.market.outcome import Outcome
from lpauction.mechanisms.base import Mechanism
from lpauction.mechanisms.scored.payments import Pricing
from lpauction.mechanisms.scored.scoring import Scoring
from lpauction.mechanisms.scored.side_payments import side_payments
from lpauction.mechanisms.scored.terms import TermsByBidder

FORMAT = 1
"""The version of the mechanism file format that this release writes."""


@dataclass(frozen=True, repr=False)
class ScoredMechanism(Mechanism):
    """The mechanism that a mechanism file declares. ``schema.parse`` makes one."""

    name: str = field(default="mechanism", compare=False)
    allocation: str = "matching"
    payment: str = "truthful"
    side_payments: str = "truthful"
    terms: TermsByBidder = field(default_factory=TermsByBidder)
    keywords: Mapping[str, TermsByBidder] = field(default_factory=dict)
    constraints: tuple[Constraint, ...] = ()

    states_prices = True
    side_payment_advice = (
        "They stop bidders from understating max_slot; an offset in place of a reserve or a prior "
        "needs none."
    )

    def __repr__(self) -> str:
        return f"<Mechanism {self.name}: {self.allocation} allocation, {self.payment} payments>"

    @classmethod
    def by_keyword(
        cls, own: Mapping[str, ScoredMechanism], pooled: ScoredMechanism, slots: int
    ) -> ScoredMechanism:
        """Join keywords' ``own`` mechanisms with the ``pooled`` one, which serves any other."""
        keywords = {
            label: each.terms.in_place_of(pooled.terms, slots) for label, each in own.items()
        }
        return replace(pooled, keywords=keywords)

    @property
    def truthful(self) -> bool:
        return self.payment == "truthful" and self.side_payments == "truthful"

    @property
    def prices_are_truthful(self) -> bool:
        return self.payment == "truthful"

    @property
    def runs_on(self) -> Literal["kernels", "solver"]:
        return "solver" if self.constraints else "kernels"

    def with_common_reserve(self, reserve: float) -> ScoredMechanism:
        keywords = {label: each.with_reserve(reserve) for label, each in self.keywords.items()}
        return replace(self, terms=self.terms.with_reserve(reserve), keywords=keywords)

    def run(self, auctions: Auctions, engine: str = "fast", *, rng: Seed = None) -> Outcome:
        scoring, chosen = self.bind(auctions), engine_named(self.engine_for(engine))
        asked = self.asked(scoring, auctions)

        def work(chunk: Auctions) -> Outcome:
            return self.settle(Pricing.allocate(scoring, chosen, chunk, asked))

        return outcome_in_chunks(work, auctions, chosen, asked, not scoring.calls_users_code)

    def pays_back(self, scoring: Scoring, auctions: Auctions) -> bool:
        """Whether side payments can arise on this log."""
        wanted = self.payment == "truthful" and self.side_payments != "none"
        return wanted and auctions.max_slot is not None and scoring.rewards_understating

    def priced_by_duals(self, scoring: Scoring, auctions: Auctions) -> bool:
        """Whether this is an affine maximizer, whose payments are the minimal dual."""
        plain = self.allocation == "matching" and self.payment == "truthful" and scoring.is_affine
        if not plain or self.constraints or self.pays_back(scoring, auctions):
            return False
        return bool(scoring.affine(auctions)[0].all())

    def asked(self, scoring: Scoring, auctions: Auctions) -> ThresholdsFor:
        """Whose thresholds the payments need."""
        if self.pays_back(scoring, auctions):
            return ThresholdsFor.EVERYONE
        return ThresholdsFor.NOBODY if self.payment == "first-price" else ThresholdsFor.WINNERS

    def settle(self, pricing: Pricing) -> Outcome:
        """Charge the winners, and make the side payments."""
        outcome = pricing.outcome(self.payment)
        if not self.pays_back(pricing.scoring, pricing.auctions):
            return outcome
        return replace(outcome, side_payment=side_payments(pricing, self.side_payments))

    def cautions(self, auctions: Auctions) -> Iterator[str]:
        """Yield a warning about the first bid that this mechanism's side payments do not cover."""
        scoring = self._scoring(auctions)
        if auctions.by_slot or not self.pays_back(scoring, auctions):
            return
        top = scoring.top_values(auctions, slice(None), auctions.eligible_slots)
        if (above := np.flatnonzero(auctions.bids > top)).size:
            yield (
                f"{auctions.describe(above[0])} bids above its prior's highest value, which the side "
                "payments do not cover: it may gain by understating max_slot. Extend the prior."
            )

    def menus(self, auctions: Auctions, engine: str = "fast") -> Menus:
        scoring, chosen = self.bind(auctions), engine_named(self.engine_for(engine))
        # Under first-price payments, the least that a slot can cost is the least bid that wins it.
        payment = "truthful" if self.payment == "truthful" else "next-price"

        def work(chunk: Auctions) -> Menus:
            pricing = Pricing.allocate(scoring, chosen, chunk, ThresholdsFor.EVERYONE)
            order = np.argsort(pricing.allocation.rows)
            return Menus(
                self.settle(pricing), pricing.payments(payment)[order], pricing.thresholds[order]
            )

        parts = in_chunks(
            work, auctions, chosen, "Pricing", ThresholdsFor.EVERYONE, not scoring.calls_users_code
        )
        return Menus.joined(auctions, parts)

    def bind(self, auctions: Auctions) -> Scoring:
        """Look up the terms of the log's bidders, and refuse a log that the rule does not fit."""
        check_auctions(auctions)
        self._warn_of_unused(auctions)
        scoring = self._scoring(auctions)
        for constraint in self.constraints:
            constraint.check(auctions)
        if self.allocation != "matching":
            self._check_ranked(auctions)
        if auctions.by_slot:
            self._check_by_slot(auctions, scoring)
        if self.pays_back(scoring, auctions):
            check_size(auctions, MOST_PAIRS // auctions.slots**2, " for side payments")
        for psi in scoring.functions:
            psi.check(auctions.bids)
        return scoring

    def _scoring(self, auctions: Auctions) -> Scoring:
        return Scoring.bind(self.allocation, self.constraints, self.terms, self.keywords, auctions)

    def _check_ranked(self, auctions: Auctions) -> None:
        remedy = 'Use allocation = "matching".'
        if auctions.by_slot:
            raise InputError(
                f"{self.name} ranks bidders by one bid each, but these bids are by slot. {remedy}"
            )
        rises = auctions.rates.rises
        if rises.any() and (rising := np.flatnonzero(rises[auctions.rate_row])).size:
            row = int(rising[0])
            rates = auctions.rates.values[auctions.rate_row[row]]
            slot = rises[auctions.rate_row[row]]
            raise InputError(
                f"{auctions.describe(row)} gets more clicks in slot {slot + 1} ({rates[slot]:g}) "
                f"than in slot {slot} ({rates[slot - 1]:g}), but {self.name} takes earlier slots "
                f"to be better. {remedy[:-1]}, or give click rates that do not rise."
            )

    def _check_by_slot(self, auctions: Auctions, scoring: Scoring) -> None:
        if not scoring.is_affine:
            raise InputError(
                f"{self.name} has a reserve, a prior or psi, which needs one bid from each bidder, but "
                "these bids are by slot. Use an offset: a lower bid cannot win with that either."
            )
        by_ctr = scoring.groups.ctr_power[scoring.resolved.group_of(auctions)] != 0
        if (weightless := np.flatnonzero(by_ctr & (auctions.first_slot_clicks == 0))).size:
            raise InputError(
                f"{auctions.describe(weightless[0])} has no clicks in slot 1, so "
                f"{self.name} gives its bids by slot no weight. Use a number as the weight."
            )

    def _warn_of_unused(self, auctions: Auctions) -> None:
        """Warn when no override applies at all, or when one misses a label only by case or spaces."""
        for kind, named, labels in (
            ("bidder", self.terms.bidders, auctions.bidder_labels),
            ("keyword", self.keywords, auctions.keyword_labels),
        ):
            if named and named.keys().isdisjoint(labels):
                first = next(iter(named))
                warnings.warn(
                    f'{self.name} has terms for the {kind} "{first}", but the log has none of the '
                    f"{kind}s that it names, so all get the defaults.{suggestion(first, labels)}",
                    InputWarning,
                    stacklevel=4,
                )
            elif named and (absent := named.keys() - set(labels)):
                alike = {label.casefold().strip(): label for label in set(labels) - named.keys()}
                for name in sorted(absent):
                    if meant := alike.get(name.casefold().strip()):
                        warnings.warn(
                            f'{self.name} has terms for the {kind} "{name}", which do not apply to '
                            f'the log\'s "{meant}". Spell both the same way.',
                            InputWarning,
                            stacklevel=4,
                        )

    def to_dict(self) -> dict[str, Any]:
        keys = {"format": FORMAT, "allocation": self.allocation, "payment": self.payment}
        if self.side_payments != "truthful":
            keys["side_payments"] = self.side_payments
        keys |= self.terms.to_dict()
        limits = [each.to_dict() for each in self.constraints if isinstance(each, GroupLimit)]
        if len(limits) < len(self.constraints):
            return super().to_dict()
        if limits:
            keys["limits"] = limits
        if self.keywords:
            keys["keywords"] = {label: local.to_dict() for label, local in self.keywords.items()}
        return keys
