"""The words that lead the report: what to run, what it gains, and what was checked."""

from collections.abc import Iterator
from dataclasses import dataclass

from lpauction.checks.audit.result import Audit
from lpauction.checks.findings import Verification
from lpauction.core.choices import SOLVERS
from lpauction.core.display import amount, counted
from lpauction.designs.result import CTR_BASELINE, Design
from lpauction.report.plots.style import shortened
from lpauction.report.words import gain_words, opening, scope
from lpauction.workflows.candidates import is_negligible
from lpauction.workflows.evidence import Attempt, Evidence

_LONGEST_NAME = 60
_FEW = 100


@dataclass(frozen=True)
class Card:
    """One finding at the head of the page. ``tone`` is "good", "bad", "open" or "plain"."""

    tone: str
    subject: str
    finding: str
    detail: str


def called(evidence: Evidence, name: str) -> str:
    """Name a rule in a sentence."""
    if not isinstance(evidence.result, Design):
        return f"“{shortened(name, _LONGEST_NAME)}”"
    if name == evidence.candidates.challenger:
        return f"the tuned “{evidence.result.family}”"
    return f"the untuned “{name}”"


def headline(evidence: Evidence) -> tuple[str, str]:
    """Return the tone and the text of the answer."""
    candidates = evidence.candidates
    favoured = candidates.in_question[0]
    name, baseline = called(evidence, favoured), called(evidence, candidates.baseline)
    checks = evidence.checks[favoured]
    if not any(rule.truthful for rule in candidates.rules.values()):
        return "bad", "No rule here can be recommended: none is known to be truthful"
    if checks.failed:
        return "bad", f"Do not rely on {name}: it failed a check"
    if candidates.challenger is None:
        return "open", f"Only {name} was run, so there is nothing to choose"
    if candidates.gain is None or candidates.gain.absolute.low is None:
        return "open", "Undecided: the gain was not measured" + " on enough auctions" * bool(
            candidates.gain
        )
    if not candidates.rules[candidates.baseline].truthful:
        return "open", f"Of the truthful rules, {name} earns most"
    if not candidates.wins and isinstance(evidence.result, Design):
        why = (
            "is not clearly better"
            if candidates.rules[candidates.challenger].truthful
            else "is not known to be truthful"
        )
        return "open", f"Keep {baseline}: {called(evidence, candidates.challenger)} {why}"
    if not candidates.wins:
        return "open", f"Keep {baseline}: no truthful rule in the comparison clearly beats it"
    over_ctr = evidence.result.gain_over_ctr if isinstance(evidence.result, Design) else None
    if over_ctr and not over_ctr.is_clear:
        return "open", f"{opening(name)} beats {baseline}, but not clearly “{CTR_BASELINE}”"
    if not checks.complete:
        return "open", f"{opening(name)} beats {baseline}, but is not fully checked"
    if isinstance(evidence.result, Design):
        return "good", f"Adopt {name}: it beats {baseline}"
    return "good", f"Choose {name}: it beats {baseline} on this log"


def cautions(evidence: Evidence) -> Iterator[str]:
    """Say what the gain does and does not show."""
    candidates, result = evidence.candidates, evidence.result
    if isinstance(result, Design):
        yield from _design_cautions(result)
        return
    yield (
        f"The figures are for this log of {counted(result.auctions, 'auction')}, and none was held "
        "out. A rule that was tuned on this log looks better here than it is"
        + (", and so does the best of several." if len(candidates.rules) > 2 else ".")
    )
    if not candidates.wins:
        yield "Nothing was tuned here. Tuning could earn more: lpauction design measures that."
    if not candidates.rules[candidates.baseline].truthful:
        yield (
            f"The baseline, {called(evidence, candidates.baseline)}, is not known to be truthful. If "
            "it produced this log, its bids are not values. Either way, no change from it is a "
            "forecast, and these figures are no ground to keep it or to drop it."
        )
    others = [each for each in result.mechanisms[1:] if each.no_forecast]
    if others:
        richest = max(others, key=lambda each: each.revenue.mean)
        yield (
            f"{called(evidence, richest.name)} shows {gain_words(richest.revenue)[0]} in revenue, but "
            "is not known to be truthful: bidders may bid otherwise under it. No such rule is "
            "recommended on these figures."
        )
    if any(each.no_equilibrium is not None for each in result.mechanisms):
        yield "Rules at equilibrium assume that bidders know each other's values. None is recommended."


def _design_cautions(design: Design) -> Iterator[str]:
    if design.held_out is None:
        yield "No auctions were held out, so nothing shows how the tuned rule does on new ones."
    else:
        yield (
            f"The gain was measured on {counted(design.held_out.auctions, 'auction')} that the "
            f"tuning had not seen. The rule was then fitted again on "
            f"{scope(design.fitted_on, design.auctions)}, and that is the rule that was checked."
            + " With so few held out, the interval is rough."
            * (design.held_out.auctions < _FEW)
        )
    if design.gain_over_ctr:
        gain, interval = gain_words(design.gain_over_ctr)
        clear = "also a clear gain" if design.gain_over_ctr.is_clear else "no clear gain"
        yield (
            f"Against “{CTR_BASELINE}”, which ranks by bid × click rate and needs no tuning, the "
            f"result is {gain}{f' (95% interval {interval})' * bool(interval)}: {clear}."
        )
    if not design.mechanism.truthful:
        yield (
            "Under the tuned rule, bidding one's value is not known to be best whatever others "
            "bid, so it is not recommended on these figures."
        )


def cards(evidence: Evidence) -> Iterator[Card]:
    """Give the gain, then both checks of each rule in question."""
    candidates = evidence.candidates
    if candidates.challenger is not None:
        yield _gain_card(evidence, candidates.challenger)
    for name, checks in evidence.checks.items():
        rule, total = called(evidence, name), evidence.result.auctions
        yield _prices_card(f"Prices of {rule}", checks.prices, total)
        yield _incentives_card(f"Incentives of {rule}", checks.incentives, total)


def _gain_card(evidence: Evidence, challenger: str) -> Card:
    candidates = evidence.candidates
    where = "on held-out auctions" if isinstance(evidence.result, Design) else "on this log"
    subject = f"{candidates.measure.capitalize()} of {called(evidence, challenger)} {where}"
    if candidates.gain is None:
        return Card("open", subject, "Not measured", "Hold out some auctions to measure it.")
    change, interval = gain_words(candidates.gain)
    gain = opening(change)
    detail = (
        f"95% interval {interval}. " * bool(interval)
        + "One auction gives no interval. " * (candidates.gain.absolute.low is None)
        + f"That is {amount(candidates.gain.mean, 5)} per auction, against "
        f"{amount(candidates.gain.baseline, 5)} under {called(evidence, candidates.baseline)}."
    )
    if evidence.comparison:
        rest = evidence.comparison[challenger]
        welfare, surplus = gain_words(rest.welfare)[0], gain_words(rest.surplus)[0]
        detail += f" Welfare: {welfare}. Bidders' surplus: {surplus}."
    if candidates.gain.absolute.estimate and is_negligible(candidates.gain):
        gain, detail = "About the same", f"The difference is {change}. {detail}"
    if not all(candidates.rules[name].truthful for name in (challenger, candidates.baseline)):
        return Card("open", subject, f"{gain}, not a forecast", detail)
    return Card("plain", subject, gain, detail)


def _prices_card(subject: str, attempt: Attempt[Verification], total: int) -> Card:
    if (found := attempt.found) is None:
        return Card("open", subject, "Could not be checked", attempt.reason)
    how = found.coverage(SOLVERS.get(found.solver, found.solver))
    if found.auctions < total:
        how = f"This covers {scope(found.auctions, total)}. {how}"
    if found.ok:
        return Card("good", subject, "Verified", f"Slots and payments are right. {how}")
    wrong = f"{counted(found.violation_count, 'violation')}. {how} {found.messages(1)[0]}"
    return Card("bad", subject, "Failed", wrong)


def _incentives_card(subject: str, attempt: Attempt[Audit], total: int) -> Card:
    if (found := attempt.found) is None:
        return Card("open", subject, "Could not be checked", attempt.reason)
    tried = (
        f"Tried {counted(found.probes, 'lie')} on {counted(found.bidders, 'bid')} in "
        f"{scope(found.searched, total)}"
        + (f"; the rule refused {found.skipped:,} of them" if found.skipped else "")
    )
    if (witness := found.witness or found.overcharge) is None:
        return Card("good", subject, "Audit passed", f"{tried}. {found.verdict}")
    return Card("bad", subject, "Audit failed", f"{tried}. {found.verdict} {witness.message}")
