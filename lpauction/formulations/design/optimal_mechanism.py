"""The best mechanism over finite types: the paper's problem (12), and its slotted problem."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lpauction.core.arrays import Floats
from lpauction.market.type_space import TypeSpace


def size(space: TypeSpace, bayesian: bool) -> int:
    """Bound the allocation variables plus the incentive constraints, without listing any."""
    total = profiles = space.profiles
    total *= len(space.bidders) * space.slots
    for types in space.bidders:
        each = 2 + len(types.levels) if types.is_grid else len(types)
        total += each * (len(types) if bayesian else profiles)
    return total


def optimal_mechanism(
    space: TypeSpace, *, revenue_share: float, bayesian: bool, randomised: bool, between: bool
) -> pyo.ConcreteModel:
    """Choose a lottery and payments for every profile p, so that no type gains by a lie.

    Let U(t, s, r) be the worth to bidder i's type t of the lottery that the report s gets, less
    pay[i, s, r]. Here r is a profile of the rivals or, if ``bayesian``, the mean over them.

        max  E[ share × Σ pay + (1 − share) × Σ worth x ]
        s.t. Σ_j x[p, i, j] ≤ 1          one_slot_each
             Σ_i x[p, i, j] ≤ 1          one_bidder_each
             U(t, s, r) ≤ U(t, t, r)     truthful        dual: the cost of deterring the lie
             −U(t, t, r) ≤ 0             participation   dual: the cost of keeping the type in

    ``between`` needs types on a grid, and makes the truth best for values off it too:

             U(t, t, r) ≤ U(t, t − 1, r)                   threshold
             top value's clicks never fall with max_slot   top_clicks

    Everything is indexed from 0. Payments and constraints are in multiples of ``model.unit``, a
    power of two near the largest worth; the objective is in the user's money.
    """
    model = pyo.ConcreteModel("optimal_mechanism")
    largest = max(float(types.worth.max()) for types in space.bidders)
    unit = 2.0 ** int(np.frexp(largest)[1])
    model.unit = pyo.Param(initialize=unit)
    _add_lotteries(model, space, randomised)
    views = _Views(model, space, bayesian)
    # Payments are free: a negative one is a side payment.
    model.pay = pyo.Var(views.crossed([np.arange(len(types))[:, None] for types in space.bidders]))
    for i, t, r in model.pay:
        if not space.bidders[i].last_slot[t]:
            model.pay[i, t, r].bounds = (0, 0)
    worth = [types.worth / unit for types in space.bidders]

    def utility(i: int, t: int, s: int, r: int) -> Any:
        return views.mean(i, s, r, worth[i][t]) - model.pay[i, s, r]

    @model.Objective(sense=pyo.maximize)
    def expected(m: pyo.ConcreteModel) -> object:
        return pyo.quicksum(
            unit * views.chance(i, t, r) * term
            for i, t, r in m.pay
            for term in (
                revenue_share * m.pay[i, t, r],
                views.mean(i, t, r, (1 - revenue_share) * worth[i][t]),
            )
        )

    @model.Constraint(views.crossed([types.lies() for types in space.bidders]))
    def truthful(m: pyo.ConcreteModel, i: int, t: int, s: int, r: int) -> object:
        return utility(i, t, s, r) - utility(i, t, t, r) <= 0

    @model.Constraint(model.pay.index_set())
    def participation(m: pyo.ConcreteModel, i: int, t: int, r: int) -> object:
        return -utility(i, t, t, r) <= 0

    if between:
        tops = [list(pairwise(level[-1] for level in types.levels)) for types in space.bidders]

        @model.Constraint(views.crossed([types.steps() for types in space.bidders]))
        def threshold(m: pyo.ConcreteModel, i: int, s: int, t: int, r: int) -> object:
            return utility(i, t, t, r) - utility(i, t, s, r) <= 0

        @model.Constraint(views.crossed(tops))
        def top_clicks(m: pyo.ConcreteModel, i: int, s: int, t: int, r: int) -> object:
            ctr = space.bidders[i].ctr / (space.bidders[i].ctr.max() or 1.0)
            excess = views.mean(i, s, r, ctr) - views.mean(i, t, r, ctr)
            return pyo.Constraint.Skip if isinstance(excess, int) else excess <= 0

    return model


def _add_lotteries(model: pyo.ConcreteModel, space: TypeSpace, randomised: bool) -> None:
    """Give x only the slots that are worth something: any other could only tempt a liar."""
    wanted = np.stack([types.worth[space.own(i)] > 0 for i, types in enumerate(space.bidders)], 1)
    domain = pyo.NonNegativeReals if randomised else pyo.Binary
    model.x = pyo.Var(list(map(tuple, np.argwhere(wanted).tolist())), domain=domain)
    of_bidder, of_slot = defaultdict(list), defaultdict(list)
    for (p, i, j), chance in model.x.items():
        of_bidder[p, i].append(chance)
        of_slot[p, j].append(chance)

    @model.Constraint(list(of_bidder))
    def one_slot_each(m: pyo.ConcreteModel, p: int, i: int) -> object:
        return sum(of_bidder[p, i]) <= 1

    @model.Constraint(list(of_slot))
    def one_bidder_each(m: pyo.ConcreteModel, p: int, j: int) -> object:
        return sum(of_slot[p, j]) <= 1


class _Views:
    """What a bidder is taken to know: each profile of its rivals, or only their distribution."""

    def __init__(self, model: pyo.ConcreteModel, space: TypeSpace, bayesian: bool) -> None:
        self.x, self.space, self.bayesian = dict(model.x.items()), space, bayesian
        self.against = [space.against(i).tolist() for i in range(len(space.bidders))]
        self.beliefs = [space.beliefs(i).tolist() for i in range(len(space.bidders))]

    def crossed(self, entries: list[Any]) -> list[tuple[int, ...]]:
        """Return (bidder, *entry, view) for each of each bidder's entries, and each view."""
        return [
            (i, *entry, r)
            for i, own in enumerate(entries)
            for entry in np.asarray(own).tolist()
            for r in range(1 if self.bayesian else len(self.beliefs[i]))
        ]

    def chance(self, i: int, t: int, r: int) -> float:
        """Return the chance that bidder i has type t and this view."""
        own = float(self.space.bidders[i].probability[t])
        return own if self.bayesian else own * self.beliefs[i][r]

    def mean(self, i: int, s: int, r: int, amounts: Floats) -> Any:
        """Return the mean, over the lottery that the report s gets, of an amount for each slot."""
        profiles = self.against[i][s]
        seen = zip(profiles, self.beliefs[i], strict=True) if self.bayesian else [(profiles[r], 1)]
        return sum(
            belief * amount * self.x[p, i, j]
            for p, belief in seen
            for j, amount in enumerate(amounts.tolist())
            if belief * amount and (p, i, j) in self.x
        )
