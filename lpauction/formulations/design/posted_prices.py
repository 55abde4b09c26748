"""The best posted prices for a sample of lone bidders: the paper's problem (11) as a MIP."""

import numpy as np
import pyomo.environ as pyo

from lpauction.core.arrays import Floats


def posted_prices(
    bids: Floats, clicks: Floats, chances: Floats, revenue_share: float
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
    of money. An indifferent type takes what the seller prefers. Types and slots count from 1.

    Args:
        bids: (types, slots) per click, with 0 for a slot that the type does not want.
        clicks: (types, slots).
        chances: (types,) each type's share of the sample.
    """
    model = pyo.ConcreteModel("posted_prices")
    top = bids.max(axis=0)
    wanted = {t: np.flatnonzero(row).tolist() for t, row in enumerate(bids * clicks, start=1)}
    slots = {t: [j + 1 for j in row] for t, row in wanted.items() if row}
    pairs = [(t, j) for t in slots for j in slots[t]]
    bid = {(t, j): float(bids[t - 1, j - 1] / top[j - 1]) for t, j in pairs}
    full_payment = {(t, j): float(clicks[t - 1, j - 1] * top[j - 1]) for t, j in pairs}
    model.SLOTS = pyo.RangeSet(len(top))
    model.top = pyo.Param(model.SLOTS, initialize=dict(enumerate(top.tolist(), start=1)))
    model.price = pyo.Var(model.SLOTS, bounds=(0, 1))
    model.buy = pyo.Var(pairs, domain=pyo.Binary)
    model.paid = pyo.Var(pairs, bounds=(0, 1))

    @model.Objective(sense=pyo.maximize)
    def mean_objective(m: pyo.ConcreteModel) -> object:
        return sum(
            float(chances[t - 1] * full_payment[t, j])
            * (revenue_share * m.paid[t, j] + (1 - revenue_share) * bid[t, j] * m.buy[t, j])
            for t, j in pairs
        )

    @model.Constraint(list(slots))
    def one_slot_each(m: pyo.ConcreteModel, t: int) -> object:
        return sum(m.buy[t, j] for j in slots[t]) <= 1

    @model.Constraint(pairs)
    def within_value(m: pyo.ConcreteModel, t: int, j: int) -> object:
        return m.paid[t, j] <= bid[t, j] * m.buy[t, j]

    @model.Constraint(pairs)
    def at_most_price(m: pyo.ConcreteModel, t: int, j: int) -> object:
        return m.paid[t, j] <= m.price[j]

    @model.Constraint(pairs)
    def at_least_price(m: pyo.ConcreteModel, t: int, j: int) -> object:
        return m.paid[t, j] >= m.price[j] - (1 - m.buy[t, j])

    @model.Constraint(pairs)
    def best_choice(m: pyo.ConcreteModel, t: int, k: int) -> object:
        surplus = sum(
            full_payment[t, j] / full_payment[t, k] * (bid[t, j] * m.buy[t, j] - m.paid[t, j])
            for j in slots[t]
        )
        return surplus >= bid[t, k] - m.price[k]

    return model
