"""``verify``: choosing the auctions to check, and gathering what the checks find."""

from dataclasses import dataclass, replace

import numpy as np

from lpauction.checks.findings import Checked, Verification
from lpauction.checks.verify.checkers import Checker, checker_for
from lpauction.checks.verify.payments import StatedOutcome, Tolerance, inconsistent_columns
from lpauction.checks.verify.scored import ScoredChecker
from lpauction.core.arrays import Seed
from lpauction.engines.chunks import in_chunks
from lpauction.engines.lp.engine import ModelEngine
from lpauction.files.mechanisms import MechanismSource, load_mechanism
from lpauction.files.outcomes import ReportedOutcome
from lpauction.files.source import Source
from lpauction.files.tables.options import ReadOptions
from lpauction.kernels.compiling import on_all_cores
from lpauction.logs.parts import Parts, Wanted, as_parts, chosen_in
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome
from lpauction.market.sampling import draw_seed
from lpauction.mechanisms.base import Mechanism
from lpauction.solvers.pipeline import solver_name

DEFAULT_SAMPLE = 1000
_CHUNK_ENTRIES = 1 << 19  # of rows × slots², which keeps a chunk's arrays in the cache


def verify(
    auctions: Auctions | Parts,
    mechanism: MechanismSource = "vcg",
    outcome: Outcome | Source | None = None,
    *,
    sample: int | None = DEFAULT_SAMPLE,
    solver: object = None,
    tolerance: float = 1e-6,
    rounding: float = 0.0,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    rng: Seed = None,
) -> Verification:
    """Check an outcome's feasibility, optimality and payments by arithmetic, and with a solver.

    Args:
        auctions: the bids and click rates.
        mechanism: the rule that the outcome should follow.
        outcome: an ``Outcome``, or a table from another system, in which any best allocation is
            accepted in a tie. The default is the fast path's, which must follow the tie rule too.
        sample: how many auctions a solver checks too; None for all. It also takes any auction
            that arithmetic cannot settle, as under constraints.
        solver: "highs", "cbc", or a Pyomo solver by name or as an object. The default is HiGHS,
            or CBC for a mechanism with constraints, which HiGHS runs.
        tolerance: how far an amount may be off, as a share of it.
        rounding: how far a price, or without prices a payment, may be off besides: 0.005 for cents.
        decimal: as for ``read_auctions``, and so are ``encoding``, ``sheet`` and ``delimiter``.
        rng: draws the sample.
    """
    rule, allowed = load_mechanism(mechanism), Tolerance(tolerance, rounding)
    usual = "cbc" if rule.runs_on == "solver" else "highs"
    name = solver_name(usual if solver is None else solver)
    options = ReadOptions(decimal=decimal, encoding=encoding, sheet=sheet, delimiter=delimiter)
    parts = as_parts(auctions, options)
    verifier = Verifier(rule, name, allowed, parts.drawn(sample, draw_seed(rng)))
    return Verification.joined(list(parts.map_joined(verifier.check, outcome, "Verifying")))


@dataclass(frozen=True, eq=False)
class Verifier:
    """The steps of ``verify``, for each part of a log."""

    rule: Mechanism
    solver: str
    tolerance: Tolerance
    sampled: Wanted | None

    def check(self, auctions: Auctions, reported: ReportedOutcome | None) -> Verification:
        """Certify ``reported``, or the fast path, and hand the sample and the rest to a solver."""
        engine, tolerance = ModelEngine(self.solver), self.tolerance
        checker = checker_for(self.rule, auctions, engine, tolerance, reported is None)
        if reported is None:
            stated, faults = StatedOutcome.of(self.rule.run(auctions)), []
        else:
            stated = StatedOutcome.of(
                reported.outcome, reported.price if tolerance.absolute else None
            )
            faults = list(inconsistent_columns(reported, tolerance))
        proved = _certified(checker, stated)
        faults = proved.faults + faults
        failed = replace(proved, faults=faults).failed(auctions)
        error, sent = proved.error, np.zeros(len(auctions), bool)
        if isinstance(checker, ScoredChecker):
            sent = proved.unsettled | chosen_in(auctions, self.sampled)
            sent &= ~proved.failed(auctions, "feasibility")  # The models have no place for these.
            some, named = stated.take(np.flatnonzero(sent)), proved.failed(auctions)[sent]
            work, parallel = checker.solve, checker.parallel
            for solved in in_chunks(work, some, engine, "Verifying", parallel=parallel):  # type: ignore[arg-type]
                # What arithmetic has found wrong in an auction is not said twice.
                faults += [
                    left for each in solved.faults for left in each.but(some.auctions, named)
                ]
                error = max(error, solved.error)
        return Verification(
            mechanism=self.rule.name,
            solver=str(self.solver),
            auctions=len(auctions),
            certified=int((~failed & ~proved.unsettled).sum()),
            checked=int(sent.sum()),
            solver_only=int(proved.unsettled.sum()),
            method=checker.method(auctions.take(sent) if sent.any() else auctions),
            largest_error=error,
            faults=tuple(faults),
        )


def _certified(checker: Checker, stated: StatedOutcome) -> Checked:
    auctions = stated.auctions
    runs = auctions.runs(_CHUNK_ENTRIES // max(auctions.slots, 4) ** 2 + 1)
    spread = on_all_cores if checker.parallel else map
    return Checked.joined(list(spread(lambda run: checker.certify(stated.take(run)), runs)))
