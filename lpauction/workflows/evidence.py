"""The checks and breakdowns that back a result, each on a sample that it can afford."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from lpauction.bidders.envy_free import AtEquilibrium
from lpauction.checks.audit.result import Audit
from lpauction.checks.audit.run import audit
from lpauction.checks.findings import Verification
from lpauction.checks.verify.run import verify
from lpauction.core.arrays import Seed, generator
from lpauction.core.errors import InputError, SolverError
from lpauction.designs.design import design
from lpauction.designs.family import FAMILIES
from lpauction.designs.result import TUNED, Design, FrontierPoint
from lpauction.evaluation import breakdowns
from lpauction.evaluation.compare import PairedTotals
from lpauction.evaluation.comparison import Comparison
from lpauction.evaluation.upper_bound import UpperBound, upper_bound
from lpauction.files.mechanisms import load_mechanism
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome
from lpauction.mechanisms.base import Mechanism
from lpauction.mechanisms.posted_prices import PostedPrices
from lpauction.mechanisms.scored.mechanism import ScoredMechanism
from lpauction.mechanisms.table.mechanism import TableMechanism
from lpauction.workflows.candidates import Candidates

if TYPE_CHECKING:
    import pandas as pd

Found = TypeVar("Found")


class _Budget(NamedTuple):
    """How many auctions to run and to check, and how many lies to try."""

    run: int
    checked: int
    probes: int


MOST_AUCTIONS = 20_000
_KERNEL = _Budget(MOST_AUCTIONS, 200, 200_000)
_PYTHON = _Budget(1_000, 100, 20_000)
_SOLVER = _Budget(100, 10, 300)
_USUAL_CELLS = 100  # bidders times slots; a log of larger auctions gets smaller samples
_FRONTIER_POINTS = 5
_FRONTIER_FITTED = 2_000
_MOST_KEYWORDS = 20  # With more, the frontier's designs serve all keywords at once.
MOST_DRAWN = 8


@dataclass(frozen=True)
class Attempt(Generic[Found]):
    """What some work on a sample of ``auctions`` found, or else the ``reason`` that it could not."""

    auctions: int
    found: Found | None = None
    reason: str = ""

    @property
    def failed(self) -> bool:
        """Whether it is a check that was made, and found something wrong."""
        return isinstance(self.found, Verification | Audit) and not self.found.ok


@dataclass(frozen=True)
class Checks:
    """The checks of one mechanism's prices and incentives."""

    prices: Attempt[Verification]
    incentives: Attempt[Audit]

    @property
    def failed(self) -> bool:
        """Whether either found something wrong."""
        return self.prices.failed or self.incentives.failed

    @property
    def complete(self) -> bool:
        """Whether both could be made."""
        return self.prices.found is not None and self.incentives.found is not None


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """All that a report shows.

    Attributes:
        sample: the log, or as much of it as was drawn.
        comparison: the result itself, or a design's held-out auctions; None if it has none.
        checks: for each of ``candidates.in_question``.
        frontier: designs of ``family``, measured against the baseline.
        reserve: the curve of the rule that is called ``reserve_rule``.
        bidders: the changes from the baseline to the challenger.
    """

    result: Comparison | Design
    candidates: Candidates
    sample: Auctions
    comparison: Comparison | None
    checks: Mapping[str, Checks]
    family: str
    frontier: Attempt[tuple[FrontierPoint, ...]]
    reserve_rule: str
    reserve: Attempt[breakdowns.ReserveCurve]
    prices: Attempt[dict[str, breakdowns.SlotPrices]]
    bidders: Attempt[pd.DataFrame]
    ceiling: UpperBound

    @property
    def broken(self) -> list[str]:
        """The rules that fail at what they promise. An untruthful one promises only its prices."""
        rules = self.candidates.rules
        return [
            name
            for name, checks in self.checks.items()
            if checks.prices.failed or (checks.failed and rules[name].truthful)
        ]


def gather(
    log: Auctions, result: Comparison | Design, candidates: Candidates, rng: Seed
) -> Evidence:
    """Check and break down ``result`` on ``log``, which may be a sample of the auctions behind it."""
    draw = generator(rng)
    rules = candidates.rules
    sample = _affordable(log, MOST_AUCTIONS, draw)

    def runnable(names: Iterable[str]) -> Auctions:
        return _affordable(sample, min(_budget(rules[name]).run for name in names), draw)

    def outcomes(auctions: Auctions, names: Iterable[str]) -> dict[str, Outcome]:
        return {name: rules[name].run(auctions, rng=draw) for name in names}

    def changes(auctions: Auctions) -> pd.DataFrame:
        if candidates.challenger is None:
            raise InputError("There is only one mechanism, so nobody gains or loses.")
        before, after = outcomes(auctions, pair).values()
        return breakdowns.bidder_changes(after, before)

    pair, drawn = candidates.foremost(2), candidates.foremost(MOST_DRAWN)
    family, frontier = _frontier(sample, result, rules[candidates.baseline], draw)
    varied, rule = _reserve_rule(candidates)
    return Evidence(
        result=result,
        candidates=candidates,
        sample=sample,
        comparison=result.held_out if isinstance(result, Design) else result,
        checks={name: _checks(sample, rules[name], draw) for name in candidates.in_question},
        family=family,
        frontier=frontier,
        reserve_rule=varied,
        reserve=_attempt(sample, lambda some: breakdowns.reserve_curve(some, rule)),
        prices=_attempt(
            runnable(drawn), lambda some: breakdowns.prices_by_slot(outcomes(some, drawn))
        ),
        bidders=_attempt(runnable(pair), changes),
        ceiling=result.ceiling if isinstance(result, Design) else upper_bound(sample, 1.0),
    )


def _attempt(auctions: Auctions, work: Callable[[Auctions], Found]) -> Attempt[Found]:
    try:
        return Attempt(len(auctions), work(auctions))
    except (InputError, SolverError) as error:
        return Attempt(len(auctions), reason=str(error))


def _budget(rule: Mechanism) -> _Budget:
    if isinstance(rule, ScoredMechanism) and rule.constraints:
        return _SOLVER
    compiled = ScoredMechanism | AtEquilibrium | PostedPrices | TableMechanism
    return _KERNEL if isinstance(rule, compiled) else _PYTHON


def _lightness(auctions: Auctions) -> float:
    return min(1.0, _USUAL_CELLS * len(auctions) / (auctions.rows * auctions.slots))


def _affordable(auctions: Auctions, most: int, draw: np.random.Generator) -> Auctions:
    count = max(int(most * _lightness(auctions)), 2)
    if count >= len(auctions):
        return auctions
    return auctions.take(np.sort(draw.choice(len(auctions), count, replace=False)))


def _checks(sample: Auctions, rule: Mechanism, draw: np.random.Generator) -> Checks:
    if isinstance(rule, AtEquilibrium):  # It is the rule itself that bidders would face.
        rule = rule.rule
    budget = _budget(rule)
    checked = _affordable(sample, budget.checked, draw)
    probes = max(int(budget.probes * _lightness(checked)), _SOLVER.probes)
    return Checks(
        _attempt(checked, lambda some: verify(some, rule, rng=draw)),
        _attempt(checked, lambda some: audit(some, rule, probes=probes, rng=draw)),
    )


def _reserve_rule(candidates: Candidates) -> tuple[str, Mechanism]:
    """Choose a rule whose curve is a forecast, and that is quick enough to run at every reserve."""
    for name in (*candidates.in_question, *candidates.rules):
        rule = candidates.rules[name]
        if isinstance(rule, ScoredMechanism) and rule.truthful and not rule.constraints:
            return name, rule
    return "vcg", load_mechanism("vcg")


def _frontier(
    sample: Auctions, result: Comparison | Design, baseline: Mechanism, draw: np.random.Generator
) -> tuple[str, Attempt[tuple[FrontierPoint, ...]]]:
    if isinstance(result, Design) and result.frontier:
        measured = result.held_out.auctions if result.held_out else result.auctions
        return result.family, Attempt(measured, result.frontier)
    # It fits every log, holds VCG, and unlike "myerson" does not need independent values.
    family = "affine"
    if isinstance(result, Design) and "search" in FAMILIES[result.family].methods:
        family = result.family
    if len(sample) < 4:
        return family, Attempt(0, reason="It takes at least four auctions to fit and measure one.")
    unseen = draw.permutation(len(sample)) < len(sample) // 2
    seen = _affordable(sample.take(~unseen), _FRONTIER_FITTED, draw)

    def points(tested: Auctions) -> tuple[FrontierPoint, ...]:
        found = design(
            seen,
            family,
            method="search",
            holdout=0,
            frontier=_FRONTIER_POINTS,
            by_keyword=len(seen.keyword_labels) <= _MOST_KEYWORDS,
            rng=draw,
        )
        named = {f"{TUNED} {each.revenue_share}": each for each in found.frontier}
        rules = {"baseline": baseline} | {name: each.mechanism for name, each in named.items()}
        gain = PairedTotals.of(tested, rules, rng=draw).gain
        return tuple(
            FrontierPoint(
                each.revenue_share, gain(name, "revenue"), gain(name, "welfare"), each.mechanism
            )
            for name, each in named.items()
        )

    return family, _attempt(_affordable(sample.take(unseen), _budget(baseline).run, draw), points)
