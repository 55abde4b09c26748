"""The report's sections: for each, its finding, its plot, its tables and its small print."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from lpauction.core.display import amount, counted
from lpauction.designs.result import Design
from lpauction.evaluation.breakdowns import extremes
from lpauction.report.html.summary import called
from lpauction.report.html.svg import Drawing, drawing
from lpauction.report.html.tables import (
    HtmlTable,
    comparison_table,
    parameter_tables,
    price_table,
    proof_table,
)
from lpauction.report.plots import results as plots
from lpauction.report.words import scope, signed
from lpauction.workflows.evidence import MOST_DRAWN, Evidence

_MOST_NOTES = 20
_STAR = " A star marks a rule that is not known to be truthful: its figures are no forecast."
_ALWAYS_ASSUMED = (
    "Click rates are taken as exact, and do not depend on who holds the other slots.",
    "Auctions are independent, and bidders have no budgets and do not collude or leave.",
    "Intervals cover the luck of the sample alone, and no change in the market.",
    "Amounts are in the log's own currency.",
)


@dataclass(frozen=True)
class Section:
    """A part of the page. One that does not apply has only ``words``, which say why."""

    title: str
    words: Sequence[str] = ()
    figure: Drawing | None = None
    caption: str = ""
    tables: Sequence[HtmlTable] = ()
    points: Sequence[str] = ()


def sections(evidence: Evidence) -> list[Section]:
    """Return the sections in the order in which they are read."""
    parts = (_trade_off, _reserve, _prices, _bidders, _parameters, _bounds, _assumptions)
    return [part(evidence) for part in parts]


def _trade_off(evidence: Evidence) -> Section:
    title, candidates, comparison = (
        "Revenue against welfare",
        evidence.candidates,
        evidence.comparison,
    )
    result = evidence.result
    points, family = (result.frontier, result.family) if isinstance(result, Design) else ((), "")
    words = ["Revenue is what the seller collects. Welfare is what the slots are worth to winners."]
    if comparison is None and not points:
        return Section(title, ["Nothing was held out, so neither was measured."])
    caption = f"Changes from {called(evidence, candidates.baseline)}."
    tables, shown = [], comparison
    if comparison is not None:
        tables = [comparison_table(comparison, held_out=isinstance(evidence.result, Design))]
        drawn = tuple(
            each for each in comparison.mechanisms if each.name in candidates.foremost(MOST_DRAWN)
        )
        shown = replace(comparison, mechanisms=drawn)
        caption += " Bars are 95% intervals." * (comparison.auctions > 1 and len(drawn) > 1)
        caption += f" It shows {len(drawn)} of the rules." * (len(drawn) < len(candidates.rules))
        caption += _STAR * any(each.no_forecast for each in drawn)
    if points:
        caption += (
            f" The frontier joins the designs of the family “{family}” for blends from all welfare "
            "to all revenue."
        )
    draw = partial(
        plots.draw_frontier,
        baseline=candidates.baseline,
        comparison=shown,
        points=points,
        family=family,
    )
    return Section(title, words, drawing(title, draw, 3.2), caption, tables)


def _reserve(evidence: Evidence) -> Section:
    title, curve = "Revenue against the reserve", evidence.reserve.found
    if curve is None:
        return Section(title, [f"This does not apply. {evidence.reserve.reason}"])
    rule, peak = called(evidence, evidence.reserve_rule), curve.peak
    finding = f"Under {rule}, no reserve that was tried earns more than having none."
    if peak:
        finding = (
            f"Under {rule}, the best single reserve tried is {amount(curve.reserves[peak], 3)} "
            f"per click. It earns {amount(curve.revenue[peak], 5)} per auction, against "
            f"{amount(curve.revenue[0], 5)} with none."
        )
    if curve.own != curve.revenue[0]:
        finding += f" The rule's own reserves earn {amount(curve.own, 5)}."
    caption = (
        f"One reserve for everyone replaces the rule's own; its other terms stay, and a prior or an "
        "offset among them acts as a reserve too. On "
        f"{scope(evidence.reserve.auctions, evidence.result.auctions)}. The peak was picked on "
        "those same auctions, so expect a little less on new ones."
    )
    return Section(
        title, [finding], drawing(title, partial(plots.draw_reserve, curve=curve)), caption
    )


def _prices(evidence: Evidence) -> Section:
    title, prices = "Prices by slot", evidence.prices.found
    if prices is None:
        return Section(title, [f"They could not be worked out. {evidence.prices.reason}"])
    caption = (
        "A slot's price is its payments over its clicks, before any side payments. "
        f"On {scope(evidence.prices.auctions, evidence.result.auctions)}."
    )
    caption += f" It shows {len(prices)} of the rules." * (
        len(prices) < len(evidence.candidates.rules)
    )
    starred = {name for name in prices if evidence.candidates.no_forecast(name)}
    caption += _STAR * bool(starred)
    prices = {name + " *" * (name in starred): each for name, each in prices.items()}
    figure = drawing(title, partial(plots.draw_slot_prices, prices=prices), 2.6)
    return Section(title, (), figure, caption, [price_table(prices)])


def _bidders(evidence: Evidence) -> Section:
    title, candidates, changes = (
        "Who gains and who loses",
        evidence.candidates,
        evidence.bidders.found,
    )
    if changes is None or candidates.challenger is None:
        return Section(title, [evidence.bidders.reason])
    pair = (called(evidence, name) for name in (candidates.baseline, candidates.challenger))
    move = "moving from {} to {}".format(*pair)
    basis = f"On {scope(evidence.bidders.auctions, evidence.result.auctions)}."
    if isinstance(evidence.result, Design) and evidence.comparison:
        basis += " This is the final rule, so it may differ from the held-out figure above."
    if candidates.no_forecast(candidates.baseline) or candidates.no_forecast(candidates.challenger):
        basis += " One of the rules is not known to be truthful, so this is no forecast."
    gain, lose = (int(each.sum()) for each in (changes.surplus > 0, changes.surplus < 0))
    if not gain + lose:
        return Section(title, [f"Nobody's surplus changes in {move}. {basis}"])
    mean = changes.surplus.sum() / evidence.bidders.auctions
    anonymous = evidence.sample.bidder is None
    who = f"Of {counted(len(changes), 'bidder')}, {gain:,} would gain and {lose:,} would lose."
    if anonymous:
        who = "The log does not name its bidders, so bids are grouped by percentile of size."
    total = f"In {move}, the bidders' surplus changes by {signed(mean)} per auction."
    shown = extremes(changes, plots.MOST_BIDDERS)
    rows = [
        [str(name), f"{bids:,}", *(signed(figure, 3) for figure in figures)]
        for name, bids, *figures in shown.itertuples(index=False)
    ]
    if len(rest := changes.drop(shown.index)):
        sums = (signed(rest[name].sum(), 3) for name in ("clicks", "payment", "surplus"))
        rows.append([f"({len(rest):,} others)", f"{rest.bids.sum():,}", *sums])
    header = [changes.columns[0].capitalize(), "Bids", "Clicks", "Payment", "Surplus"]
    draw = partial(plots.draw_bidders, changes=changes)
    return Section(
        title,
        [f"{total} {who}"],
        drawing(title, draw, 1.1 + 0.22 * len(shown)),
        f"Surplus is the value of a bidder's clicks less what it pays. {basis}",
        [HtmlTable("The number of bids, and the total changes over those auctions", header, rows)],
    )


def _parameters(evidence: Evidence) -> Section:
    words, tables = [], []
    for name in evidence.candidates.in_question:
        sentence, found = parameter_tables(called(evidence, name), evidence.candidates.rules[name])
        words.append(sentence)
        tables += found
    return Section("Parameters", words, tables=tables)


def _bounds(evidence: Evidence) -> Section:
    title, result, bound = "How much better could one do?", evidence.result, evidence.ceiling
    most = (
        f"No truthful mechanism gets more than about {amount(bound.amount, 5)} per auction in "
        f"{evidence.candidates.measure}. {bound.method}"
    )
    if not isinstance(result, Design):
        basis = f"It was estimated on {scope(len(evidence.sample), result.auctions)}."
        unproved = "A comparison optimises nothing, so there is no solver's proof."
        return Section(title, [f"{most} {basis}", unproved])
    if result.gain and bound.amount > 0:
        most += f" The tuned rule reaches {result.gain.mean / bound.amount:.1%} of the bound."
    if result.proof is None:
        unproved = "No solver's proof comes with this design, so its family may hold a better rule."
        return Section(title, [most, unproved])
    proved = [f"The solver's bound holds for {result.proof.scope}."]
    words = [most, *proved * (result.proof.bound is not None)]
    return Section(title, words, tables=[proof_table(result.proof)])


def _assumptions(evidence: Evidence) -> Section:
    notes = list(evidence.result.notes)
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"The result has {counted(len(notes) - _MOST_NOTES, 'more note')}."]
    return Section("Assumptions", points=[*notes, *_ALWAYS_ASSUMED])
