"""The best mechanism over finite types: the paper's problem (12), and its slotted problem."""

from collections import defaultdict
from itertools import pairwise, product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lpauction.core.arrays import Bools, Floats
from lpauction.formulations.design.blocks import Builder, Key, add_measures, blend
from lpauction.market.type_space import TypeSpace


def size(space: TypeSpace, bayesian: bool) -> int:
    """Bound the allocation variables plus the incentive constraints, without listing any."""
    total = profiles = space.profiles
    total *= len(space.bidders) * space.slots
    for types in space.bidders:
        each = 2 + len(types.levels) if types.is_grid else len(types)
        total += each * (len(types) if bayesian else profiles)
    return total


def wanted(space: TypeSpace) -> Bools:
    """Return (profiles, bidders, slots) the entries of x. A worthless slot could only tempt a liar."""
    return np.stack([types.worth[space.own(i)] > 0 for i, types in enumerate(space.bidders)], 1)


def type_labels(space: TypeSpace) -> list[list[str]]:
    """Return the index of each bidder's types. Those that would read alike are numbered."""
    described = (space.describe(i) for i in range(len(space.bidders)))
    return [
        names if len(set(names)) == len(names) else [f"{x} #{n}" for n, x in enumerate(names, 1)]
        for names in described
    ]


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

    A profile's label joins its types' with " | ". Payments and constraints are in multiples of
    ``model.unit``, a power of two near the largest worth. The objective and the measures, whose
    parts are the bidders, are in the user's money.
    """
    build = Builder("optimal_mechanism")
    model = build.model
    largest = max(float(types.worth.max()) for types in space.bidders)
    unit = 2.0 ** int(np.frexp(largest)[1])
    model.unit = pyo.Param(initialize=unit)
    _add_lotteries(build, space, randomised)
    views = _Views(build, space, bayesian)
    # Payments are free: a negative one is a side payment.
    cases = views.crossed([np.arange(len(types))[:, None] for types in space.bidders])
    build.variables("pay", cases, views.label)
    revenue, welfare, clicks = ([list[Any]() for _ in space.bidders] for _ in range(3))
    for (i, t, r), pay in build.pay.items():
        types, chance = space.bidders[i], views.chance(i, t, r)
        if not types.last_slot[t]:
            pay.bounds = (0, 0)
        revenue[i].append(unit * chance * pay)
        welfare[i].append(views.mean(i, t, r, chance * types.worth[t]))
        clicks[i].append(views.mean(i, t, r, chance * types.ctr))
    add_measures(
        model,
        [types.label for types in space.bidders],
        revenue=list(map(pyo.quicksum, revenue)),
        welfare=list(map(pyo.quicksum, welfare)),
        clicks=list(map(pyo.quicksum, clicks)),
    )
    model.expected = blend(model, revenue_share)
    worth = [types.worth / unit for types in space.bidders]

    def utility(i: int, t: int, s: int, r: int) -> Any:
        return views.mean(i, s, r, worth[i][t]) - build.pay[i, s, r]

    @build.constraints(views.crossed([types.lies() for types in space.bidders]), views.label)
    def truthful(m: Builder, i: int, t: int, s: int, r: int) -> object:
        return utility(i, t, s, r) - utility(i, t, t, r) <= 0

    @build.constraints(cases, views.label)
    def participation(m: Builder, i: int, t: int, r: int) -> object:
        return -utility(i, t, t, r) <= 0

    if between:
        tops = [list(pairwise(level[-1] for level in types.levels)) for types in space.bidders]

        @build.constraints(views.crossed([types.steps() for types in space.bidders]), views.label)
        def threshold(m: Builder, i: int, s: int, t: int, r: int) -> object:
            return utility(i, t, t, r) - utility(i, t, s, r) <= 0

        @build.constraints(views.crossed(tops), views.label)
        def top_clicks(m: Builder, i: int, s: int, t: int, r: int) -> object:
            ctr = space.bidders[i].ctr / (space.bidders[i].ctr.max() or 1.0)
            excess = views.mean(i, s, r, ctr) - views.mean(i, t, r, ctr)
            return pyo.Constraint.Skip if isinstance(excess, int) else excess <= 0

    return model


def add_logged_welfare(model: pyo.ConcreteModel, space: TypeSpace) -> None:
    """Name each bidder's welfare with each type at the mean of the bids that it stands for."""
    worth = [types.ctr * types.mean_values for types in space.bidders]
    by_profile = np.stack([own[space.own(i)] for i, own in enumerate(worth)], 1)
    amounts = (space.probability[:, None, None] * by_profile)[wanted(space)].tolist()
    terms: dict[str, list[Any]] = {bidder: [] for bidder in model.PARTS}
    for ((_, bidder, _), chance), amount in zip(model.x.items(), amounts, strict=True):
        terms[bidder].append(amount * chance)
    model.logged_welfare_by = pyo.Expression(model.PARTS, rule=lambda _, i: pyo.quicksum(terms[i]))


def _add_lotteries(build: Builder, space: TypeSpace, randomised: bool) -> None:
    profiles = [" | ".join(each) for each in product(*type_labels(space))]
    bidders = [types.label for types in space.bidders]
    domain = pyo.NonNegativeReals if randomised else pyo.Binary
    build.variables(
        "x",
        map(tuple, np.argwhere(wanted(space)).tolist()),
        lambda p, i, j: (profiles[p], bidders[i], j + 1),
        domain=domain,
    )
    of_bidder, of_slot = defaultdict(list), defaultdict(list)
    for (p, i, j), chance in build.x.items():
        of_bidder[p, i].append(chance)
        of_slot[p, j].append(chance)

    @build.constraints(of_bidder, lambda p, i: (profiles[p], bidders[i]))
    def one_slot_each(m: Builder, p: int, i: int) -> object:
        return sum(of_bidder[p, i]) <= 1

    @build.constraints(of_slot, lambda p, j: (profiles[p], j + 1))
    def one_bidder_each(m: Builder, p: int, j: int) -> object:
        return sum(of_slot[p, j]) <= 1


class _Views:
    """What a bidder is taken to know: each profile of its rivals, or only their distribution."""

    def __init__(self, build: Builder, space: TypeSpace, bayesian: bool) -> None:
        self.x, self.space, self.bayesian = build.x, space, bayesian
        self.against = [space.against(i).tolist() for i in range(len(space.bidders))]
        self.beliefs = [space.beliefs(i).tolist() for i in range(len(space.bidders))]
        self.types = types = type_labels(space)
        self.rivals = [
            ["mean"]
            if bayesian
            else [" | ".join(each) or "none" for each in product(*types[:i], *types[i + 1 :])]
            for i in range(len(types))
        ]

    def label(self, i: int, *key: int) -> tuple[str, ...]:
        """Return the index of a bidder, some of its types, and a view."""
        own = (self.types[i][t] for t in key[:-1])
        return self.space.bidders[i].label, *own, self.rivals[i][key[-1]]

    def crossed(self, entries: list[Any]) -> list[Key]:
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
