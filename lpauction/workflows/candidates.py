"""The mechanisms in a result, and the one that its figures favour."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from lpauction.bidders.base import TRUTHFUL, BidderModel
from lpauction.core.arrays import Seed
from lpauction.core.errors import InputError
from lpauction.designs.result import TUNED, Design
from lpauction.evaluation.comparison import Comparison, MechanismMetrics
from lpauction.evaluation.intervals import Gain
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome
from lpauction.mechanisms.base import Mechanism


def _is_ahead(gain: Gain | None) -> bool:
    return gain is not None and gain.is_clear and not gain.is_negligible


def keeps_pricing(result: Comparison | Design) -> bool:
    """Whether a result sets a rule against itself with other terms, so that bids may stay put."""
    return isinstance(result, Design) and result.keeps_pricing


def unforecast(result: Comparison | Design) -> set[str]:
    """Name the rules whose figures take bids as values, though they give no reason to bid so."""
    if isinstance(result, Comparison):
        return {each.name for each in result.mechanisms if each.no_forecast}
    rules = {} if keeps_pricing(result) else candidates_in(result).rules
    return {name for name, rule in rules.items() if not rule.truthful}


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidates:
    """A baseline and its rivals.

    Attributes:
        rules: by name, with the baseline first.
        bidders: for the names under which bidders do not bid their values, what they do.
        challenger: the tuned rule, or the other rule that earns most. A truthful one comes
            before any other, and then one whose gain is clear. None if the baseline is alone.
        gain: the challenger's ``measure`` against the baseline's; None if it was not measured.
        settled: whether pacing converged under those two, if bidders pace.
    """

    rules: Mapping[str, Mechanism]
    bidders: Mapping[str, BidderModel] = field(default_factory=dict)
    challenger: str | None
    measure: str
    gain: Gain | None
    settled: bool = True

    @property
    def baseline(self) -> str:
        """The name of the rule to beat."""
        return next(iter(self.rules))

    @property
    def wins(self) -> bool:
        """Whether the challenger is truthful, and clearly ahead of the baseline."""
        ahead = _is_ahead(self.gain) and self.settled
        return ahead and self.challenger is not None and self.rules[self.challenger].truthful

    @property
    def in_question(self) -> tuple[str, ...]:
        """The rules that a reader may go on to run, with the favoured one first."""
        if self.challenger is None:
            return (self.baseline,)
        keeps = self.gain is not None and not self.wins and self.rules[self.baseline].truthful
        return (self.baseline, self.challenger) if keeps else (self.challenger,)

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
        rules = {result.baseline: result.baseline_rule, TUNED: result.mechanism}
        return Candidates(
            rules=rules,
            bidders=dict.fromkeys(rules, result._market),
            challenger=TUNED,
            measure=result.objective,
            gain=result.gain,
        )
    first, *others = result.mechanisms

    def settled(each: MechanismMetrics) -> bool:
        return result.repacing is None or result.repacing[each.name].converged

    def merit(each: MechanismMetrics) -> tuple[bool, bool, bool, bool, float]:
        clear = first.truthful and _is_ahead(each.revenue)
        return each.truthful, not each.no_forecast, settled(each), clear, each.revenue.mean

    best = max(others, key=merit, default=None)
    return Candidates(
        rules=result.rules,
        bidders=result.bidders,
        challenger=None if best is None else best.name,
        measure="revenue",
        gain=None if best is None else best.revenue,
        settled=settled(first) and settled(best or first),
    )


def check_agreement(auctions: Auctions, comparison: Comparison) -> None:
    """Refuse a log that does not give the comparison's revenue, where that is quick."""
    for name, rule in comparison.rules.items():
        repacing = comparison.repacing
        if rule.runs_on == "kernels" and (repacing or name not in comparison.bidders):
            found, stated = float(rule.run(auctions).revenue.mean()), comparison[name]
            revenue = (repacing[name].fixed_bids if repacing else stated.revenue).mean
            if not math.isclose(found, revenue, abs_tol=1e-9 * abs(stated.welfare.mean)):
                raise InputError(
                    f"{name} earns {found:,.6g} per auction here, but {revenue:,.6g} "
                    "in the comparison. Pass the auctions that were compared."
                )
