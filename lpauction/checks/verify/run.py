"""``verify``: choosing the auctions to check, and gathering what the checks find."""

from dataclasses import dataclass

import numpy as np

from lpauction.checks.findings import Verification, Violation
from lpauction.checks.verify.checkers import (
    Checker,
    checker_for,
)
from lpauction.checks.verify.payments import Tolerance, as_rounded, compared, inconsistent_columns
from lpauction.core.arrays import Bools, Seed
from lpauction.core.choices import SOLVERS
from lpauction.core.errors import check_choice
from lpauction.engines.chunks import in_chunks
from lpauction.files.mechanisms import MechanismSource, load_mechanism
from lpauction.files.outcomes import ReportedOutcome
from lpauction.files.source import Source
from lpauction.files.tables.options import ReadOptions
from lpauction.logs.parts import Parts, Wanted, as_parts, chosen_in
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome
from lpauction.market.sampling import draw_seed
from lpauction.mechanisms.base import Mechanism

DEFAULT_SAMPLE = 1000
_BATCH = 20_000
_ENOUGH_VIOLATIONS = 1000  # Past this many, more suspects would only add to the wait.


def verify(
    auctions: Auctions | Parts,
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
    rule, allowed = load_mechanism(mechanism), Tolerance(tolerance, rounding)
    solver = solver or ("cbc" if rule.runs_on == "solver" else "highs")
    check_choice("The solver", solver, SOLVERS)
    options = ReadOptions(decimal=decimal, encoding=encoding, sheet=sheet, delimiter=delimiter)
    parts = as_parts(auctions, options)
    verifier = Verifier(rule, solver, allowed, parts.drawn(sample, draw_seed(rng)))
    return Verification.joined(list(parts.map_joined(verifier.check, outcome, "Verifying")))


@dataclass(frozen=True, eq=False)
class Verifier:
    """The steps of ``verify``, for each part of a log."""

    rule: Mechanism
    solver: str
    tolerance: Tolerance
    sampled: Wanted | None

    def check(self, auctions: Auctions, reported: ReportedOutcome | None) -> Verification:
        """Check ``reported``, or the fast path, in the sample and in any auctions that look wrong."""
        total, errors, chosen = len(auctions), [0.0], chosen_in(auctions, self.sampled)
        violations: list[Violation] = []
        stated, tolerance = (
            (None, self.tolerance) if reported is None else as_rounded(reported, self.tolerance)
        )
        checker = checker_for(self.rule, auctions, self.solver, tolerance, reported is None)
        if reported is None and self.rule.runs_on == "solver":  # Too slow to run in vain.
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
                for wrong, error in _checked(checker, stated.take(feasible)):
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


def _checked(checker: Checker, outcome: Outcome) -> list[tuple[list[Violation], float]]:
    return in_chunks(checker.check, outcome, checker.engine, "Verifying", parallel=checker.parallel)


def _differs(checker: Checker, stated: Outcome, ours: Outcome) -> Bools:
    """Say of each auction whether ``stated`` differs from ``ours`` in a slot or an amount."""
    rows = stated.slot_index != ours.slot_index
    for name, (given, due) in compared(stated, ours, checker.absolute_tolerance(ours)).items():
        rows |= checker.tolerance.exceeded(name, given, due, stated.clicks)
    return np.logical_or.reduceat(rows, ours.auctions.offsets[:-1])
