"""The best posted prices for a sample of lone bidders: the paper's problem (11) as a MIP."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from lpauction.core.arrays import Floats
from lpauction.formulations.design.blocks import add_measures, blend
from lpauction.solvers.algebra import AlgebraicModel


def posted_prices(
    bids: Floats, clicks: Floats, chances: Floats, revenue_share: float, labels: Sequence[str]
) -> pyo.ConcreteModel:
    """Price each slot so that the types' own choices give the best mean objective.

    With s the share of revenue, c the clicks, v the bids, and top[j] the highest bid for slot j:

        max  Σ chance[t] c[t, j] (s paid[t, j] + (1 − s) v[t, j] buy[t, j])
        s.t. Σ_j buy[t, j] ≤ 1                                   one_slot_each
             paid[t, j] ≤ v[t, j] buy[t, j]                      within_value
             paid[t, j] ≤ price[j]                               at_most_price
             paid[t, j] ≥ price[j] − top[j] (1 − buy[t, j])      at_least_price
             Σ_j c[t, j] (v[t, j] buy[t, j] − paid[t, j]) ≥ c[t, k] (v[t, k] − price[k])
                                                                 best_choice
             0 ≤ price[j] ≤ top[j],  buy binary

    ``price`` and ``paid`` are held as shares of ``top``, so that no constraint depends on the unit
    of money. An indifferent type takes what the seller prefers. Slots count from 1.

    Args:
        bids: (types, slots) per click, with 0 for a slot that the type does not want.
        clicks: (types, slots).
        chances: (types,) each type's share of the sample.
        labels: each type's index. The types are the parts of the measures.
    """
    model = AlgebraicModel("posted_prices")
    top, row = bids.max(axis=0), {t: number for number, t in enumerate(labels)}
    wanted = {t: (np.flatnonzero(bids[row[t]] * clicks[row[t]]) + 1).tolist() for t in labels}
    slots = {t: own for t, own in wanted.items() if own}
    pairs = [(t, j) for t in slots for j in slots[t]]
    bid = {(t, j): float(bids[row[t], j - 1] / top[j - 1]) for t, j in pairs}
    full_payment = {(t, j): float(clicks[row[t], j - 1] * top[j - 1]) for t, j in pairs}
    model.SLOTS = pyo.RangeSet(len(top))
    model.top = pyo.Param(model.SLOTS, initialize=dict(enumerate(top.tolist(), start=1)))
    model.price = pyo.Var(model.SLOTS, bounds=(0, 1))
    model.buy = pyo.Var(pairs, domain=pyo.Binary)
    model.paid = pyo.Var(pairs, bounds=(0, 1))
    model.price_of = pyo.Expression(model.SLOTS, rule=lambda m, j: m.top[j] * m.price[j])

    def mean(variable: pyo.Var, amounts: Floats) -> list[object]:
        expected = (chances[:, None] * amounts).tolist()
        return [sum(expected[row[t]][j - 1] * variable[t, j] for j in wanted[t]) for t in labels]

    add_measures(
        model,
        labels,
        revenue=mean(model.paid, clicks * top),
        welfare=mean(model.buy, clicks * bids),
        clicks=mean(model.buy, clicks),
    )
    model.mean_objective = blend(model, revenue_share)

    @model.Constraint(list(slots))
    def one_slot_each(m: pyo.ConcreteModel, t: str) -> object:
        return sum(m.buy[t, j] for j in slots[t]) <= 1

    @model.Constraint(pairs)
    def within_value(m: pyo.ConcreteModel, t: str, j: int) -> object:
        return m.paid[t, j] <= bid[t, j] * m.buy[t, j]

    @model.Constraint(pairs)
    def at_most_price(m: pyo.ConcreteModel, t: str, j: int) -> object:
        return m.paid[t, j] <= m.price[j]

    @model.Constraint(pairs)
    def at_least_price(m: pyo.ConcreteModel, t: str, j: int) -> object:
        return m.paid[t, j] >= m.price[j] - (1 - m.buy[t, j])

    @model.Constraint(pairs)
    def best_choice(m: pyo.ConcreteModel, t: str, k: int) -> object:
        surplus = sum(
            full_payment[t, j] / full_payment[t, k] * (bid[t, j] * m.buy[t, j] - m.paid[t, j])
            for j in slots[t]
        )
        return surplus >= bid[t, k] - m.price[k]

    return model
