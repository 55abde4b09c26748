"""``verify``: choosing the auctions to check, and gathering what the checks find."""

from dataclasses import dataclass

import numpy as np

from lpauction.checks.findings import Verification, Violation
from lpauction.checks.verify.checkers import Checker, MenuChecker, ScoredChecker, TableChecker
from lpauction.checks.verify.payments import Tolerance, as_rounded, compared, inconsistent_columns
from lpauction.core.arrays import Bools, Seed
from lpauction.core.choices import SOLVERS
from lpauction.core.errors import InputError, check_choice
from lpauction.engines.chunks import in_chunks
from lpauction.engines.lp.engine import ModelEngine
from lpauction.files.mechanisms import MechanismSource, load_mechanism
from lpauction.files.outcomes import ReportedOutcome, read_outcome
from lpauction.files.source import Source
from lpauction.files.tables.options import DEFAULTS, ReadOptions
from lpauction.market.auctions import Auctions, check_auctions
from lpauction.market.outcome import Outcome
from lpauction.market.sampling import check_sample, draw_seed, draws, label_hashes
from lpauction.mechanisms.base import Mechanism
from lpauction.mechanisms.price_menus import PriceMenus
from lpauction.mechanisms.scored.mechanism import ScoredMechanism
from lpauction.mechanisms.table.mechanism import TableMechanism

DEFAULT_SAMPLE = 1000
_BATCH = 20_000
_ENOUGH_VIOLATIONS = 1000  # Past this many, more suspects would only add to the wait.


def verify(
    auctions: Auctions,
    mechanism: MechanismSource = "vcg",
    outcome: Outcome | Source | None = None,
    *,
    sample: int | None = DEFAULT_SAMPLE,
    solver: str | None = None,
    tolerance: float = 1e-6,
    rounding: float = 0.0,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    rng: Seed = None,
) -> Verification:
    """Check an outcome's feasibility, optimality and payments against the explicit models.

    Args:
        auctions: the bids and click rates.
        mechanism: the rule that the outcome should follow.
        outcome: an ``Outcome``, or a table from another system, in which any best allocation is
            accepted in a tie. The default is the fast path's, which must follow the tie rule too.
        sample: how many auctions to check against the models; None for all. Every auction
            in which a given outcome differs from this package's own is checked as well.
        solver: "highs" or "cbc". The default is HiGHS, or CBC for a mechanism with constraints,
            which HiGHS runs.
        tolerance: how far an amount may be off, as a share of it.
        rounding: how far a stated price or payment may be off besides: 0.005 for cents.
        decimal: as for ``read_auctions``, and so are ``encoding``, ``sheet`` and ``delimiter``.
        rng: draws the sample.
    """
    verifier = Verifier.of(load_mechanism(mechanism), solver, Tolerance(tolerance, rounding))
    check_sample(sample)
    check_auctions(auctions)
    options = ReadOptions(decimal=decimal, encoding=encoding, sheet=sheet, delimiter=delimiter)
    return verifier.verify(auctions, outcome, sample, rng, options)


@dataclass(frozen=True, eq=False)
class Verifier:
    """The steps of ``verify``, for a whole log or for each part of one."""

    rule: Mechanism
    solver: str
    tolerance: Tolerance

    @classmethod
    def of(cls, rule: Mechanism, solver: str | None, tolerance: Tolerance) -> "Verifier":
        """Choose the solver, unless one is given."""
        solver = solver or ("cbc" if _runs_on_solver(rule) else "highs")
        return cls(rule, check_choice("The solver", solver, SOLVERS), tolerance)

    def verify(
        self,
        auctions: Auctions,
        outcome: Outcome | Source | None,
        sample: int | None,
        rng: Seed,
        options: ReadOptions = DEFAULTS,
    ) -> Verification:
        """Take every step, on a log in memory."""
        reported = None if outcome is None else _reported(outcome, auctions, options)
        chosen = np.ones(len(auctions), np.bool_)
        if sample is not None and sample < len(auctions):
            order = np.argsort(draws(label_hashes(auctions.labels), draw_seed(rng)), kind="stable")
            chosen[order[sample:]] = False
        return self.check(auctions, reported, chosen)

    def check(
        self, auctions: Auctions, reported: ReportedOutcome | None, chosen: Bools
    ) -> Verification:
        """Check ``reported``, or the fast path, in the ``chosen`` auctions and any that look wrong."""
        total, errors = len(auctions), [0.0]
        violations: list[Violation] = []
        stated, tolerance = (
            (None, self.tolerance) if reported is None else as_rounded(reported, self.tolerance)
        )
        checker = _checker(self.rule, auctions, self.solver, tolerance, reported is None)
        if reported is None and _runs_on_solver(self.rule):
            auctions, chosen = auctions.take(chosen), chosen[chosen]
        batches, checked = [np.flatnonzero(chosen)], 0
        if stated is not None and not chosen.all():
            # A sample alone would miss one wrong payment in a large log.
            suspects = np.flatnonzero(_differs(checker, stated, self.rule.run(auctions)) & ~chosen)
            batches += np.split(suspects, range(_BATCH, len(suspects), _BATCH))
        if len(auctions):
            stated = stated or self.rule.run(auctions)
            infeasible = checker.infeasible(stated)
            violations += infeasible.values()
            violations += inconsistent_columns(reported, self.tolerance) if reported else []
            for batch in batches:
                if checked and len(violations) >= _ENOUGH_VIOLATIONS:
                    break
                checked += len(batch)
                feasible = np.setdiff1d(batch, auctions.auction[list(infeasible)])
                for wrong, error in _judged(checker, stated.take(feasible)):
                    violations += wrong
                    errors.append(error)
        return Verification(
            self.rule.name,
            self.solver,
            total,
            checked,
            checker.method,
            max(errors),
            tuple(violations),
        )


def _judged(checker: Checker, outcome: Outcome) -> list[tuple[list[Violation], float]]:
    parallel = isinstance(checker, ScoredChecker) and not checker.scoring.calls_users_code
    return in_chunks(checker.check, outcome, checker.engine, "Verifying", parallel=parallel)


def _runs_on_solver(rule: Mechanism) -> bool:
    """With constraints ``run`` is itself HiGHS: too slow to run in vain, and no check on HiGHS."""
    return isinstance(rule, ScoredMechanism) and bool(rule.constraints)


def _checker(
    rule: Mechanism, auctions: Auctions, solver: str, tolerance: Tolerance, strict: bool
) -> Checker:
    if isinstance(rule, ScoredMechanism):
        return ScoredChecker.of(rule, auctions, solver, tolerance, strict)
    if isinstance(rule, PriceMenus):
        return MenuChecker(rule, ModelEngine(solver), tolerance)
    if isinstance(rule, TableMechanism):
        return TableChecker(rule, ModelEngine(solver), tolerance)
    raise InputError(f"{rule.name} has no model to check it against. Use audit instead.")


def _reported(
    outcome: Outcome | Source, auctions: Auctions, options: ReadOptions
) -> ReportedOutcome:
    if isinstance(outcome, Outcome) and outcome.auctions is auctions:
        return ReportedOutcome(outcome)
    return read_outcome(
        outcome.to_frame() if isinstance(outcome, Outcome) else outcome, auctions, options
    )


def _differs(checker: Checker, stated: Outcome, ours: Outcome) -> Bools:
    """Say of each auction whether ``stated`` differs from ``ours`` in a slot or an amount."""
    rows = stated.slot_index != ours.slot_index
    for name, (given, due) in compared(stated, ours, checker.absolute_tolerance(ours)).items():
        rows |= checker.tolerance.exceeded(name, given, due, stated.clicks)
    return np.logical_or.reduceat(rows, ours.auctions.offsets[:-1])
