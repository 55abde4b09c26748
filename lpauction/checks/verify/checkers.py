"""Checking a chunk of an outcome against the models."""

from dataclasses import dataclass, replace

import numpy as np

from lpauction.checks.findings import Violation, slot_name
from lpauction.checks.menus import envy
from lpauction.checks.verify import allocation
from lpauction.checks.verify.certificates import certify, dual_payments
from lpauction.checks.verify.payments import Tolerance, absolute_tolerance, wrong_amounts
from lpauction.core.arrays import NO_SLOT, Floats
from lpauction.core.errors import InputError
from lpauction.engines.base import ScoredAuctions, ThresholdsFor
from lpauction.engines.lp.engine import ModelEngine
from lpauction.market.auctions import Auctions
from lpauction.market.menus import slot_values
from lpauction.market.outcome import Outcome
from lpauction.mechanisms.base import Mechanism
from lpauction.mechanisms.price_menus import PriceMenus
from lpauction.mechanisms.scored.mechanism import ScoredMechanism
from lpauction.mechanisms.scored.payments import Pricing
from lpauction.mechanisms.scored.scoring import Scoring
from lpauction.mechanisms.table.mechanism import TableMechanism

_NEVER = 1e-12  # a chance this small is rounding


@dataclass(frozen=True, eq=False)
class ScoredChecker:
    """Checks feasible outcomes of one mechanism on one log.

    Attributes:
        strict: whether ties must fall as the tie rule says, as they must on the fast path.
        by_duals: whether payments are Leonard's duals, and not thresholds found by the models.
    """

    declaration: ScoredMechanism
    scoring: Scoring
    engine: ModelEngine
    tolerance: Tolerance
    strict: bool
    by_duals: bool

    @classmethod
    def of(
        cls,
        rule: ScoredMechanism,
        auctions: Auctions,
        solver: str,
        tolerance: Tolerance,
        strict: bool,
    ) -> "ScoredChecker":
        scoring = rule.bind(auctions)
        by_duals = rule.priced_by_duals(scoring, auctions)
        return cls(rule, scoring, ModelEngine(solver), tolerance, strict, by_duals)

    @property
    def method(self) -> str:
        """Where the right payments come from."""
        return "the minimal LP dual" if self.by_duals else "thresholds from the assignment model"

    @property
    def parallel(self) -> bool:
        """Whether its work may go to other processes."""
        return not self.scoring.calls_users_code

    def infeasible(self, outcome: Outcome) -> dict[int, Violation]:
        """Return the rows that may not hold their slots."""
        return dict(allocation.infeasible_rows(self.scoring.score(outcome.auctions), outcome))

    def absolute_tolerance(self, outcome: Outcome) -> Floats:
        """Return (rows,) the rounding error to expect of an amount of 0."""
        weight, offset = self.scoring.affine(outcome.auctions)
        size = outcome.clicks * np.abs(offset)
        if self.scoring.boosts is not None:
            boosts = np.abs(self.scoring.boosts).max(axis=1)
            size += boosts[self.scoring.resolved.group_of(outcome.auctions)] / np.where(
                weight > 0, weight, np.inf
            )
        return absolute_tolerance(outcome, size)

    def check(self, outcome: Outcome) -> tuple[list[Violation], float]:
        """Return what is wrong, and the largest relative error in an amount."""
        scoring, engine = self.scoring, self.engine
        scored = scoring.score(outcome.auctions)
        best = engine.allocate(scored, ThresholdsFor.NOBODY).slot
        if scored.rule != "matching" and not self.strict and (best != outcome.slot_index).any():
            outcome = allocation.with_winners_first(outcome, best)
            scored = scoring.score(outcome.auctions)
            best = engine.allocate(scored, ThresholdsFor.NOBODY).slot
        auctions, slot = outcome.auctions, outcome.slot_index
        certificates = []
        if scored.rule == "matching" and not scored.constraints:
            worths = [scored.worth(auctions.span(index)) for index in range(len(auctions))]
            certificates = certify(worths, engine.name)
        faults = dict(allocation.suboptimal(scored, slot, best, certificates, self.strict))
        faults |= dict(allocation.broken_constraints(scored, slot, engine.name))
        if self.by_duals:
            payments = dual_payments(scoring, outcome, certificates, engine.name)
            right = Outcome(auctions, slot, payments)
        else:
            found = engine.around(scored, slot, self.declaration.asked(scoring, auctions))
            right = self.declaration.settle(Pricing.of(scoring, engine, scored, found))
        # A wrong allocation has no right prices.
        rows = ~np.isin(auctions.auction, list(faults))
        wrong, error = wrong_amounts(
            outcome, right, self.absolute_tolerance(right), self.tolerance, rows
        )
        return [*faults.values(), *wrong], error


@dataclass(frozen=True, eq=False)
class _ScorelessChecker:
    """For a rule with no scores, under which a bidder may hold any slot that it bids for."""

    engine: ModelEngine
    tolerance: Tolerance
    parallel = False

    def infeasible(self, outcome: Outcome) -> dict[int, Violation]:
        """Return the rows that may not hold their slots."""
        score = np.where(np.isinf(slot_values(outcome.auctions)), -np.inf, 0.0)
        return dict(
            allocation.infeasible_rows(ScoredAuctions(outcome.auctions, "matching", score), outcome)
        )

    def absolute_tolerance(self, outcome: Outcome) -> Floats:
        """Return (rows,) the rounding error to expect of an amount of 0."""
        return absolute_tolerance(outcome, 0.0)


@dataclass(frozen=True, eq=False)
class MenuChecker(_ScorelessChecker):
    """Checks outcomes of a mechanism that is given by its price menus."""

    rule: PriceMenus
    method: str = "the bidders' choices from their menus"

    def check(self, outcome: Outcome) -> tuple[list[Violation], float]:
        """Return what is wrong, and the largest relative error in an amount."""
        auctions, slot = outcome.auctions, outcome.slot_index
        offered = self.rule.menus(auctions, self.engine.name)
        due = np.where(slot == NO_SLOT, 0.0, offered.payments[np.arange(auctions.rows), slot])
        right, rows = Outcome(auctions, slot, np.where(np.isinf(due), 0.0, due)), np.isfinite(due)
        wrong, error = wrong_amounts(
            outcome, right, self.absolute_tolerance(right), self.tolerance, rows
        )
        return [*envy(replace(offered, outcome=outcome)), *wrong], error


@dataclass(frozen=True, eq=False)
class TableChecker(_ScorelessChecker):
    """Accepts the table's payments, with any matching that its lottery could give."""

    rule: TableMechanism
    method: str = "the mechanism's own table, with any draw that its lotteries allow"

    def check(self, outcome: Outcome) -> tuple[list[Violation], float]:
        """Return what is wrong, and the largest relative error in an amount."""
        auctions, slot = outcome.auctions, outcome.slot_index
        chances, payment, side_payment = self.rule.entries(auctions)
        rows, starts = np.arange(auctions.rows), auctions.offsets[:-1]
        held = np.where(slot == NO_SLOT, 1 - chances.sum(axis=1), chances[rows, slot])
        faults = {
            row: f"has {slot_name(slot[row])}, which the table never gives it at these bids"
            for row in np.flatnonzero(held < _NEVER).tolist()
        }
        filled = np.logical_or.reduceat(slot[:, None] == np.arange(auctions.slots), starts)
        missed = (np.add.reduceat(chances, starts) > 1 - _NEVER) & ~filled
        for row, empty in np.argwhere(missed[auctions.auction] & (chances > 0)).tolist():
            faults.setdefault(row, f"has a chance of {slot_name(empty)}, which may not stay empty")
        right, everyone = Outcome(auctions, slot, payment, side_payment), rows >= 0
        wrong, error = wrong_amounts(
            outcome, right, self.absolute_tolerance(right), self.tolerance, everyone
        )
        found = [Violation.at(auctions, row, "choice", 0.0, what) for row, what in faults.items()]
        return [*found, *wrong], error


Checker = ScoredChecker | MenuChecker | TableChecker


def checker_for(
    rule: Mechanism, auctions: Auctions, solver: str, tolerance: Tolerance, strict: bool
) -> Checker:
    """Return the checker for this kind of mechanism. No other place in ``verify`` asks the kind."""
    match rule:
        case ScoredMechanism():
            return ScoredChecker.of(rule, auctions, solver, tolerance, strict)
        case PriceMenus():
            return MenuChecker(ModelEngine(solver), tolerance, rule)
        case TableMechanism():
            return TableChecker(ModelEngine(solver), tolerance, rule)
    raise InputError(f"{rule.name} has no model to check it against. Use audit instead.")
