"""The rounds of column generation: solve the master, price a rule at its duals, and add it."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from lpauction.core.arrays import Bools, Floats
from lpauction.core.errors import SolverError
from lpauction.designs.optimal.columns.master import GrowingMaster, MasterOptimum
from lpauction.designs.optimal.columns.pricing import BATCH, Profiles, fresh_clicks
from lpauction.market.type_space import TypeSpace

if TYPE_CHECKING:
    import pyomo.environ as pyo

FRESH = 400_000
"""The profiles on which a lottery's clicks are estimated again."""

_FEWEST_FRESH = 1_000  # for each of its rules
_SMOOTHING = 0.9  # Without it the duals swing, and the gap is still 1.5% after hundreds of rounds.
_NOISE = 1e-7  # Like bidders tie all the time, and the order of ties must be part of the rule.
_RARE = 1e-7  # Stands in for a probability of 0, when a price is turned into a score.
_IDLE, _STALLED = 30, 100  # rounds
_NOTHING = 1e-9


@dataclass(frozen=True, eq=False)
class RuleMix:
    """A lottery over (rules, types, 1 or slots) ``scores``, with each rule's clicks in like shape."""

    shares: Floats
    scores: Floats
    clicks: Floats

    @property
    def supply(self) -> Floats:
        """(types, 1 or slots) the lottery's clicks."""
        return np.tensordot(self.shares, self.clicks, 1)


@dataclass(frozen=True, eq=False)
class DualPoint:
    """No mechanism beats ``bound``: ``rest``, plus the most that a rule supplies at ``prices``.

    Attributes:
        duals: those of all the master's rows.
    """

    prices: Floats
    rest: float
    duals: Floats
    bound: float = np.inf

    def towards(self, other: DualPoint, share: float) -> DualPoint:
        """Move this share of the way to ``other``. The bound there is not yet known."""
        return DualPoint(
            self.prices + share * (other.prices - self.prices),
            self.rest + share * (other.rest - self.rest),
            self.duals + share * (other.duals - self.duals),
        )


@dataclass(frozen=True, eq=False)
class Generated:
    """Where the rounds ended: the master's ``optimum``, and the duals with the least bound."""

    optimum: MasterOptimum
    centre: DualPoint
    rounds: int
    timed_out: bool

    @property
    def duals(self) -> Floats:
        """The centre's, since the master's own swing; but 0 for a row that does not bind it."""
        return np.where(self.optimum.duals == 0, 0.0, self.centre.duals)


class Generation:
    """A master and its columns. ``wanted`` is (types, 1 or slots) which have a ``supply`` row."""

    def __init__(
        self, model: pyo.ConcreteModel, space: TypeSpace, wanted: Bools, rng: np.random.Generator
    ) -> None:
        self.space, self.wanted, self.rng = space, wanted, rng
        self._most = (space.ctr if space.by_slot else space.ctr.max(axis=1, keepdims=True))[wanted]
        self._chance = (np.maximum(space.stacked("probability"), _RARE)[:, None] * wanted)[wanted]
        self.master = GrowingMaster(model, self._most)
        self._columns: list[RuleMix] = []
        self._idle = np.zeros(0, np.int64)

    def optimise(self, revenue_share: float, gap: float, deadline: float) -> Generated | None:
        """Add rules until the bound is within ``gap``. Return None if no mechanism is feasible."""
        estimate = Profiles.of(self.space, BATCH, self.rng).clicks
        values = self.space.stacked("mean_values")
        virtual = revenue_share * _virtual_values(self.space) + (1 - revenue_share) * values
        start = self._chance * np.maximum(virtual, 0)[self.wanted]
        # What the master earns if it can buy clicks at these prices is the rest of their bound.
        self.master.aim(start)
        if (buying := self.master.solve()) is None:
            return None
        centre = self._price(DualPoint(start, buying.value, buying.duals), estimate)
        self._add_rule(self._chance * values[self.wanted], estimate)
        if not self._make_feasible(estimate, deadline):
            return None
        return self._rounds(estimate, centre, lambda value: gap * abs(value), deadline)

    def settled(self, optimum: MasterOptimum, deadline: float) -> RuleMix | None:
        """Return the lottery, with clicks from fresh draws, since the master has fitted the old ones.

        If it then just misses a constraint, rules priced on fresh draws make that good.
        """
        lottery = self._mixed(optimum.shares)
        self._drop(np.ones(len(self._columns), bool))
        self._add(self.estimated(lottery))

        def estimate(scores: Floats) -> Floats:
            return fresh_clicks(self.space, scores, FRESH / 8, self.rng).mean(axis=0)

        found = self.master.solve() if self._make_feasible(estimate, deadline) else None
        return None if found is None else self._mixed(found.shares)

    def estimated(self, lottery: RuleMix) -> RuleMix:
        """Estimate a lottery's clicks on fresh profiles, of which each rule gets its share."""
        clicks = [
            fresh_clicks(self.space, scores, max(share * FRESH, _FEWEST_FRESH), self.rng).mean(
                axis=0
            )
            for share, scores in zip(lottery.shares, lottery.scores, strict=True)
        ]
        return replace(lottery, clicks=np.array(clicks))

    def fresh_bound(self, centre: DualPoint) -> tuple[float, float]:
        """Return the bound on fresh profiles, and its standard error."""
        clicks = fresh_clicks(self.space, self._scores(centre.prices), FRESH / 2, self.rng)
        bounds = clicks[:, self.wanted] @ centre.prices + centre.rest
        return float(bounds.mean()), float(bounds.std() / np.sqrt(max(len(bounds) - 1, 1)))

    def _make_feasible(self, estimate: Callable[[Floats], Floats], deadline: float) -> bool:
        """Add rules until no click has to be borrowed, or the bound shows that some always must."""
        self.master.aim()
        if self.master.solve() is not None:
            return True
        self.master.aim(self._chance, earning=False)
        nothing = _NOTHING * (self._chance @ self._most)

        def allowed(value: float) -> float:
            return np.inf if value > -nothing else -value / 2

        timed_out = self._rounds(estimate, None, allowed, deadline).timed_out
        self.master.aim()
        feasible = self.master.solve() is not None
        if timed_out and not feasible:
            raise SolverError(
                "The time limit ended before a mechanism met the guardrails and edits. Allow more "
                "time, or ask for less."
            )
        return feasible

    def _rounds(
        self,
        estimate: Callable[[Floats], Floats],
        centre: DualPoint | None,
        allowed: Callable[[float], float],
        deadline: float,
    ) -> Generated:
        """Go on until the gap is as ``allowed`` at the master's value, or has stopped closing."""
        gaps: list[float] = []
        while (found := self.master.solve()) is not None:
            own = DualPoint(found.prices, found.value - found.toll, found.duals)
            centre = centre or own
            gaps.append(centre.bound - found.value)
            stalled = len(gaps) > _STALLED and gaps[-1] > 0.99 * gaps[-_STALLED]
            ended = stalled or gaps[-1] <= allowed(found.value)
            if ended or time.perf_counter() > deadline:
                return Generated(found, centre, len(gaps), timed_out=not ended)
            useless = (found.gains < -_NOTHING * abs(found.toll)) & (found.shares == 0)
            self._idle = (self._idle + 1) * useless
            self._drop(self._idle > _IDLE)
            between = centre.towards(own, 1 - _SMOOTHING)
            centre = min(centre, self._price(between, estimate), key=lambda point: point.bound)
        raise SolverError("The master model lost its solution. Use fewer types or bins.")

    def _price(self, point: DualPoint, estimate: Callable[[Floats], Floats]) -> DualPoint:
        """Add the best rule at these duals, and return them with their bound."""
        return replace(point, bound=self._add_rule(point.prices, estimate) + point.rest)

    def _add_rule(self, prices: Floats, estimate: Callable[[Floats], Floats]) -> float:
        """Add the rule that supplies most at these prices, and return how much that is."""
        scores = self._scores(prices)
        clicks = estimate(scores)
        self._add(RuleMix(np.ones(1), scores[None], clicks[None]))
        return float(prices @ clicks[self.wanted])

    def _scores(self, prices: Floats) -> Floats:
        scores = np.zeros(self.wanted.shape)
        scores[self.wanted] = prices / self._chance * (1 + _NOISE * self.rng.random(len(prices)))
        # The engine would take a score that is only the solver's rounding for a tie with nothing.
        usual = prices.sum() / self._chance.sum()
        return np.where(scores > _NOISE * usual, scores, 0.0)

    def _add(self, column: RuleMix) -> None:
        self.master.add(column.supply[self.wanted])
        self._columns.append(column)
        self._idle = np.append(self._idle, 0)

    def _drop(self, dropped: Bools) -> None:
        self.master.drop(dropped)
        self._columns = [self._columns[kept] for kept in np.flatnonzero(~dropped)]
        self._idle = self._idle[~dropped]

    def _mixed(self, shares: Floats) -> RuleMix:
        """Join the columns in use. Any share of the empty rule goes to them, as it only withholds."""
        shares = np.where(shares > _NOTHING, shares, 0.0) if shares.max() > _NOTHING else shares + 1
        used = [(share, each) for share, each in zip(shares, self._columns, strict=True) if share]
        return RuleMix(
            np.concatenate([share * each.shares for share, each in used]) / shares.sum(),
            np.concatenate([each.scores for _, each in used]),
            np.concatenate([each.clicks for _, each in used]),
        )


def _virtual_values(space: TypeSpace) -> Floats:
    """Return Myerson's virtual values within each ``max_slot``; by slot, the values themselves."""
    virtual = space.stacked("values")
    for types, span in zip(space.bidders, space.spans, strict=True):
        for level in () if space.by_slot else types.levels:
            chances = np.maximum(types.probability[level], _RARE)
            above = chances[::-1].cumsum()[::-1][1:]
            virtual[span.start + level[:-1], 0] -= (
                np.diff(types.values[level, 0]) * above / chances[:-1]
            )
    return virtual
