"""An affine rule as a table of parameters, and a pattern search that improves some of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lpauction.core.arrays import Floats
from lpauction.designs.floors import Floors
from lpauction.evaluation.objective import earned
from lpauction.market.auctions import Auctions
from lpauction.mechanisms.scored.mechanism import ScoredMechanism
from lpauction.mechanisms.scored.terms import Terms, TermsByBidder

POOL = -1
"""Stands for every bidder without a parameter of its own."""

# An offset below 0 or a boost above 0 would call for side payments, so neither is searched.
_RANGES = {"offset": (0.0, np.inf), "weight": (-7.0, 7.0), "ctr_power": (-2.0, 2.0)}
_BOOSTS = (-np.inf, 0.0)
_FIRST_STEP, _LAST_STEP = 0.2, 0.02  # In each parameter's unit.
_LONG_RULE = 150  # Parameters. A longer rule takes longer to load than to run, and gets fewer runs.
_NOISE = 1e-9  # A move that gains less than this share of the objective is rounding error.


class Parameter(NamedTuple):
    """One number of a rule. A weight is held as its logarithm, so that 0 is always VCG's."""

    key: str
    bidder: int = POOL
    slot: int = 0


Rule = Mapping[Parameter, float]


def inherited(rule: Rule, parameter: Parameter) -> float:
    """Return the parameter, or the pool's if the bidder has none."""
    return rule.get(parameter, rule.get(parameter._replace(bidder=POOL), 0.0))


@dataclass(frozen=True, eq=False)
class Space:
    """The affine rules for one log, which gives them their labels and their units."""

    auctions: Auctions
    revenue_share: float
    floors: Floors

    @cached_property
    def typical_bid(self) -> float:
        """The median of the positive bids."""
        return _typical(self.auctions.bids)

    @cached_property
    def typical_clicks(self) -> Floats:
        """(slots,) the median of the positive click rates."""
        rows = slice(None, None, 1 + self.auctions.rows // 10_007)
        return np.array([_typical(column) for column in self.auctions.clicks(rows).T])

    @cached_property
    def _typical_first_clicks(self) -> float:
        return _typical(self.auctions.first_slot_clicks)

    def mechanism(self, rule: Rule) -> ScoredMechanism:
        """Build ``rule``. Its boosts are in money, so each is scaled like its bidder's scores."""
        power = inherited(rule, Parameter("ctr_power"))
        tables: dict[int, dict[str, Any]] = {POOL: {}}
        for (key, bidder, _), amount in rule.items():
            table = tables.setdefault(bidder, {})
            if key != "boost" and (amount or bidder != POOL):
                table[key] = float(np.exp(amount) if key == "weight" else amount)
        for bidder, table in tables.items() if any(each.key == "boost" for each in rule) else ():
            scale = table.get("weight", 1.0) * self._typical_first_clicks**power
            slots = range(self.auctions.slots)
            boost = tuple(scale * inherited(rule, Parameter("boost", bidder, j)) for j in slots)
            if boost != tables[POOL].get("boost", (0.0,) * len(boost)):
                table["boost"] = boost
        pool, labels = tables.pop(POOL), self.auctions.bidder_labels
        own = {labels[bidder]: Terms(**table) for bidder, table in tables.items()}
        return self.floors.under(ScoredMechanism(terms=TermsByBidder(Terms(**pool), own)))

    def earned(self, rule: Rule, auctions: Auctions) -> Floats:
        """Return the objective of each of ``auctions``, a selection from the log."""
        return earned(self.mechanism(rule), auctions, self.revenue_share)

    def best(self, rules: Sequence[Rule], auctions: Auctions) -> Rule:
        """Return the rule that earns most, and the first of those that earn the same."""
        totals = np.array([self.earned(rule, auctions).sum() for rule in rules])
        return rules[int(np.argmax(totals >= totals.max() - _NOISE * abs(totals.max())))]

    def climb(self, rule: Rule, moving: Sequence[Parameter], auctions: Auctions, runs: int) -> Rule:
        """Improve the ``moving`` parameters in turn, in about ``runs`` runs of the mechanism.

        Each has its own step, which grows after a gain and halves when neither direction gains.
        """
        runs = min(runs, runs * _LONG_RULE // max(len(rule), 1))
        if runs < len(moving) // 2:
            return rule
        total = self.earned(rule, auctions).sum()
        steps = dict.fromkeys(moving, _FIRST_STEP)
        while steps and runs > 0:
            for parameter, step in list(steps.items()):
                steps[parameter] = step / 2
                for signed in step, -step:
                    if (moved := self._moved(rule, parameter, signed)) is None:
                        continue
                    runs -= 1
                    if (found := self.earned(moved, auctions).sum()) > total + _NOISE * total:
                        rule, total, steps[parameter] = moved, found, 1.5 * signed
                        break
            steps = {each: step for each, step in steps.items() if abs(step) >= _LAST_STEP}
        return rule

    def _moved(self, rule: Rule, parameter: Parameter, step: float) -> Rule | None:
        """Take a step, unless the parameter already stands at the end of its range."""
        here, unit = inherited(rule, parameter), 1.0
        if parameter.key == "offset":
            unit = here or self.typical_bid
        elif parameter.key == "boost":
            unit = max(-here, self.typical_bid * self.typical_clicks[parameter.slot])
        there = float(np.clip(here + step * unit, *_RANGES.get(parameter.key, _BOOSTS)))
        return None if there == here else {**rule, parameter: there}


def _typical(amounts: Floats) -> float:
    positive = amounts[amounts > 0]
    return float(np.median(positive)) if len(positive) else 1.0
