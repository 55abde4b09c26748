"""The best Bayesian mechanism as a lottery over rules: the master of its column generation."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lpauction.core.arrays import Bools, Floats
from lpauction.formulations.design.blocks import Builder, add_measures, blend
from lpauction.market.type_space import TypeSpace

_EMPTY = "empty"


def wanted(space: TypeSpace) -> Bools:
    """Return (types, 1 or slots) which have a variable ``q``, and a row of ``supply``."""
    return space.stacked("worth") > 0 if space.by_slot else space.stacked("last_slot")[:, None] > 0


def size(space: TypeSpace) -> int:
    """Bound the variables ``q`` plus the incentive constraints, without listing any."""
    return sum(
        types.values.size + len(types) * (2 + len(types.levels) if types.is_grid else len(types))
        for types in space.bidders
    )


def optimal_master(space: TypeSpace, *, revenue_share: float, between: bool) -> pyo.ConcreteModel:
    """Choose each type's mean clicks q and utility u, and the share of each rule.

    Type t has the value v[t] and the probability f[t], and rule c gives it Q[c, t] clicks on
    average over its rivals. It pays v[t] q[t] − u[t]. With values by slot, q has one entry a slot.

        max  share × Σ f (v q − u) + (1 − share) × Σ f (mean value) q
        s.t. q[t] ≤ Σ_c share[c] Q[c, t]           supply     dual: f[t] × t's score in the next rule
             Σ_c share[c] = 1                      lottery    dual: what that rule must supply
             u[s] + (v[t] − v[s]) q[s] ≤ u[t]      truthful   dual: the cost of deterring t from s

    ``between`` needs types on a grid, and makes the truth best for values off it too. Then
    ``truthful`` lists only a lower max_slot, and these rows join each type s to the next value t:

             u[s] + (v[t] − v[s]) q[s] = u[t]              threshold
             q[s] ≤ q[t]                                   monotone
             top value's clicks never fall with max_slot   top_clicks

    The only rule so far is the one that sells nothing; see ``add_mix``.
    """
    builder = Builder("optimal_master")
    model, value, offered = builder.model, space.stacked("values"), wanted(space)
    names = [
        (types.label, name) for i, types in enumerate(space.bidders) for name in space.describe(i)
    ]
    entries = [(t, j) for t, j in np.argwhere(offered).tolist()]

    def entry(t: int, j: int) -> tuple[Any, ...]:
        return (*names[t], j + 1) if space.by_slot else names[t]

    def pair(t: int, s: int) -> tuple[Any, ...]:
        return *names[t], names[s][1]

    def pairs(each: list[Any]) -> list[tuple[int, int]]:
        """Number each bidder's pairs of types among all the bidders' types."""
        own = zip(space.spans, each, strict=True)
        return [(span.start + int(t), span.start + int(s)) for span, some in own for t, s in some]

    def total(t: int, amounts: Floats) -> Any:
        return sum(
            float(amounts[j]) * builder.q[t, j] for j in range(len(amounts)) if offered[t, j]
        )

    def gain(t: int, s: int) -> Any:
        return builder.u[s,] + total(s, value[t] - value[s]) - builder.u[t,]

    present = [(t,) for t in np.flatnonzero(space.stacked("last_slot")).tolist()]
    builder.variables("q", entries, entry, domain=pyo.NonNegativeReals)
    builder.variables("u", present, names.__getitem__, domain=pyo.NonNegativeReals)
    model.RULES = pyo.Set(initialize=[_EMPTY])
    model.share = pyo.Var(model.RULES, domain=pyo.NonNegativeReals)

    chance, mean_value = space.stacked("probability"), space.stacked("mean_values")
    own = [[t for (t,) in present if span.start <= t < span.stop] for span in space.spans]
    add_measures(
        model,
        [types.label for types in space.bidders],
        revenue=[
            sum(float(chance[t]) * (total(t, value[t]) - builder.u[t,]) for t in some)
            for some in own
        ],
        welfare=[sum(total(t, chance[t] * mean_value[t]) for t in some) for some in own],
        clicks=[sum(total(t, chance[t] * offered[t]) for t in some) for some in own],
    )
    model.expected = blend(model, revenue_share)

    @builder.constraints(entries, entry)
    def supply(m: Builder, t: int, j: int) -> object:
        return m.q[t, j] <= 0

    model.lottery = pyo.Constraint(expr=model.share[_EMPTY] == 1)
    adjacent = [list(pairwise(types.levels)) for types in space.bidders]
    if between:
        lies = [
            [lie for low, high in some for lie in zip(high, low, strict=True)] for some in adjacent
        ]
    else:
        lies = [list(types.lies()) for types in space.bidders]

    @builder.constraints(pairs(lies), pair)
    def truthful(m: Builder, t: int, s: int) -> object:
        return gain(t, s) <= 0

    if between:
        steps = pairs([types.steps()[:, ::-1] for types in space.bidders])
        tops = pairs([[(high[-1], low[-1]) for low, high in some] for some in adjacent])

        @builder.constraints(steps, pair)
        def threshold(m: Builder, t: int, s: int) -> object:
            return gain(t, s) == 0

        @builder.constraints(steps, pair)
        def monotone(m: Builder, t: int, s: int) -> object:
            return m.q[s, 0] - m.q[t, 0] <= 0

        @builder.constraints(tops, pair)
        def top_clicks(m: Builder, t: int, s: int) -> object:
            return m.q[s, 0] - m.q[t, 0] <= 0

    return model


def add_mix(model: pyo.ConcreteModel, clicks: Floats) -> None:
    """Add the rule "mix", which supplies these clicks to the entries of ``q``."""
    model.RULES.add("mix")
    for index, amount in zip(model.supply, clicks.tolist(), strict=True):
        model.supply[index].set_value(model.q[index] - amount * model.share["mix"] <= 0)
    model.lottery.set_value(model.share[_EMPTY] + model.share["mix"] == 1)
