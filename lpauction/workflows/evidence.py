"""What a report needs: the rule that a result favours, and checks on samples that it can afford."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from lpauction.bidders.base import TRUTHFUL, BidderModel
from lpauction.checks.audit.result import Audit
from lpauction.checks.audit.run import audit
from lpauction.checks.findings import Verification
from lpauction.checks.verify.run import verify
from lpauction.checks.vetting import vetted
from lpauction.core.arrays import Seed, generator
from lpauction.core.display import counted
from lpauction.core.errors import InputError, SolverError
from lpauction.designs.design import design
from lpauction.designs.family import FAMILIES
from lpauction.designs.result import TUNED, Design, FrontierPoint
from lpauction.evaluation import breakdowns
from lpauction.evaluation.compare import PairedTotals
from lpauction.evaluation.comparison import Comparison, MechanismMetrics
from lpauction.evaluation.intervals import Gain
from lpauction.evaluation.upper_bound import UpperBound, upper_bound
from lpauction.files.mechanisms import load_mechanism
from lpauction.logs.parts import as_parts
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome
from lpauction.market.sampling import subsample
from lpauction.mechanisms.base import Mechanism
from lpauction.workflows.log import Log

if TYPE_CHECKING:
    import pandas as pd

Found = TypeVar("Found")


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidates:
    """The mechanisms in a result, and the one that its figures favour.

    Attributes:
        rules: by name, with the baseline first.
        bidders: for the names under which bidders do not bid their values, what they do.
        challenger: the tuned rule, or the other rule that earns most. A truthful one comes
            before any other, and then one whose gain is clear. None if the baseline is alone.
        gain: the challenger's ``measure`` against the baseline's; None if it was not measured.
    """

    rules: Mapping[str, Mechanism]
    bidders: Mapping[str, BidderModel] = field(default_factory=dict)
    challenger: str | None
    measure: str
    gain: Gain | None

    @property
    def baseline(self) -> str:
        """The name of the rule to beat."""
        return next(iter(self.rules))

    @property
    def wins(self) -> bool:
        """Whether the challenger is truthful, and clearly ahead of the baseline."""
        ahead = self.gain is not None and self.gain.is_clear
        return ahead and self.challenger is not None and self.rules[self.challenger].truthful

    @property
    def in_question(self) -> tuple[str, ...]:
        """The rules that a reader may go on to run, with the favoured one first."""
        if self.challenger is None:
            return (self.baseline,)
        keeps = self.gain is not None and not self.wins and self.rules[self.baseline].truthful
        return (self.baseline, self.challenger) if keeps else (self.challenger,)

    def no_forecast(self, name: str) -> bool:
        """Whether a rule takes bids as values, but gives no reason to bid so."""
        return not (self.rules[name].truthful or name in self.bidders)

    def outcomes(self, auctions: Auctions, names: Iterable[str], rng: Seed) -> dict[str, Outcome]:
        """Run the rules with these names."""
        return {
            name: self.bidders.get(name, TRUTHFUL).play(self.rules[name], auctions, rng)[0]
            for name in names
        }

    def foremost(self, most: int) -> list[str]:
        """Name up to ``most`` rules in their own order, the baseline and the challenger included."""
        kept = sorted(self.rules, key=lambda name: name not in (self.baseline, self.challenger))
        return [name for name in self.rules if name in kept[:most]]


def candidates_in(result: Comparison | Design) -> Candidates:
    """Pick the challenger."""
    if isinstance(result, Design):
        rules = {result.baseline: load_mechanism(result.baseline), TUNED: result.mechanism}
        return Candidates(rules=rules, challenger=TUNED, measure=result.objective, gain=result.gain)
    first, *others = result.mechanisms

    def merit(each: MechanismMetrics) -> tuple[bool, bool, bool, float]:
        clear = first.truthful and each.revenue.is_clear
        return each.truthful, not each.no_forecast, clear, each.revenue.mean

    best = max(others, key=merit, default=None)
    return Candidates(
        rules=result.rules,
        bidders=result.bidders,
        challenger=None if best is None else best.name,
        measure="revenue",
        gain=None if best is None else best.revenue,
    )


def check_agreement(auctions: Auctions, comparison: Comparison) -> None:
    """Refuse a log that does not give the comparison's revenue, where that is quick."""
    for name, rule in comparison.rules.items():
        if rule.runs_on == "kernels" and name not in comparison.bidders:
            found, stated = float(rule.run(auctions).revenue.mean()), comparison[name]
            if not math.isclose(
                found, stated.revenue.mean, abs_tol=1e-9 * abs(stated.welfare.mean)
            ):
                raise InputError(
                    f"{name} earns {found:,.6g} per auction here, but {stated.revenue.mean:,.6g} "
                    "in the comparison. Pass the auctions that were compared."
                )


class _Budget(NamedTuple):
    """How many auctions to run and to check, and how many lies to try."""

    run: int
    checked: int
    probes: int


MOST_AUCTIONS = 20_000
_BUDGETS = {
    "kernels": _Budget(MOST_AUCTIONS, 200, 200_000),
    "arrays": _Budget(MOST_AUCTIONS, 200, 200_000),
    "python": _Budget(1_000, 100, 20_000),
    "solver": _Budget(100, 10, 300),
}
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


def evidence_for(auctions: Auctions | Log, result: Comparison | Design, rng: Seed) -> Evidence:
    """Make sure that ``result`` belongs to the log, and run the checks and the breakdowns."""
    if not isinstance(result, Comparison | Design):
        raise InputError(f"result is a {type(result).__name__}. Give that of compare or design.")
    parts = as_parts(auctions.parts if isinstance(auctions, Log) else auctions)
    if parts.count != result.auctions:
        raise InputError(
            f"The result is for {counted(result.auctions, 'auction')}, but the log has "
            f"{parts.count:,}. Pass the log that the result came from."
        )
    candidates, draw = candidates_in(result), generator(rng)
    rules = {name: vetted(rule, parts) for name, rule in candidates.rules.items()}
    candidates, held = replace(candidates, rules=rules), parts.at_hand(MOST_AUCTIONS, draw)
    if isinstance(result, Comparison) and len(held) == result.auctions:
        check_agreement(held, result)
    sample = _affordable(held, MOST_AUCTIONS, draw)

    def runnable(names: Iterable[str]) -> Auctions:
        return _affordable(sample, min(_BUDGETS[rules[name].runs_on].run for name in names), draw)

    def changes(auctions: Auctions) -> pd.DataFrame:
        if candidates.challenger is None:
            raise InputError("There is only one mechanism, so nobody gains or loses.")
        before, after = candidates.outcomes(auctions, pair, draw).values()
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
            runnable(drawn),
            lambda some: breakdowns.prices_by_slot(candidates.outcomes(some, drawn, draw)),
        ),
        bidders=_attempt(runnable(pair), changes),
        ceiling=result.ceiling if isinstance(result, Design) else _bound(sample, candidates, draw),
    )


def _bound(sample: Auctions, candidates: Candidates, draw: np.random.Generator) -> UpperBound:
    """Estimate the most that could be earned, which no quick truthful rule may then exceed."""
    rules = (rule for rule in candidates.rules.values() if rule.truthful)
    quick = (rule for rule in rules if rule.runs_on in ("kernels", "arrays"))
    earned = (float(rule.run(sample, rng=draw).revenue.mean()) for rule in quick)
    return upper_bound(sample, 1.0, max(earned, default=0.0))


def _attempt(auctions: Auctions, work: Callable[[Auctions], Found]) -> Attempt[Found]:
    try:
        return Attempt(len(auctions), work(auctions))
    except (InputError, SolverError) as error:
        return Attempt(len(auctions), reason=str(error))


def _lightness(auctions: Auctions) -> float:
    return min(1.0, _USUAL_CELLS * len(auctions) / (auctions.rows * auctions.slots))


def _affordable(auctions: Auctions, most: int, draw: np.random.Generator) -> Auctions:
    count = max(int(most * _lightness(auctions)), 2)
    return subsample(auctions, count, draw)


def _checks(sample: Auctions, rule: Mechanism, draw: np.random.Generator) -> Checks:
    budget = _BUDGETS[rule.runs_on]
    checked = _affordable(sample, budget.checked, draw)
    probes = max(int(budget.probes * _lightness(checked)), _BUDGETS["solver"].probes)
    # Certificates cost little more than the kernels, so only the solver's share is rationed.
    certified = sample if rule.runs_on == "kernels" else checked
    return Checks(
        _attempt(certified, lambda some: verify(some, rule, sample=len(checked), rng=draw)),
        _attempt(checked, lambda some: audit(some, rule, probes=probes, rng=draw)),
    )


def _reserve_rule(candidates: Candidates) -> tuple[str, Mechanism]:
    """Choose a rule whose curve is a forecast, and that is quick enough to run at every reserve."""
    for name in (*candidates.in_question, *candidates.rules):
        rule = candidates.rules[name]
        if rule.truthful and rule.runs_on == "kernels":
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

    return family, _attempt(
        _affordable(sample.take(unseen), _BUDGETS[baseline.runs_on].run, draw), points
    )
