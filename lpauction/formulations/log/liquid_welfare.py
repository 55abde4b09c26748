"""The liquid-welfare LP: the most that bidders with budgets could be charged, under any rule."""

from collections import defaultdict
from collections.abc import Mapping

import pyomo.environ as pyo

from lpauction.solvers.algebra import AlgebraicModel


def liquid_welfare(
    worth: Mapping[tuple[str, str, int], float],
    payer: Mapping[tuple[str, str], str],
    budget: Mapping[str, float],
) -> pyo.ConcreteModel:
    """Share out the slots so that the bidders can be charged the most.

        max  Σ charge[k]                                 liquid_welfare
        s.t. charge[k] ≤ budget[k]                       within_budget      dual: 1 − μ[k]
             charge[k] ≤ Σ worth[t, i, j] x[t, i, j]     within_worth       dual: μ[k]
             Σ_j x[t, i, j] ≤ 1                          one_slot_each      dual: the bid's surplus
             Σ_i x[t, i, j] ≤ 1                          one_bidder_each    dual: the slot's price
             x ≥ 0

    ``worth`` is the most that bidder i would pay for slot j of auction t. ``payer`` names who is
    charged for each bid: the bidder, or the bidder on one day. Some payers have a ``budget``.
    """
    of_payer, of_bid, of_slot = defaultdict(list), defaultdict(list), defaultdict(list)
    for t, i, j in worth:
        of_payer[payer[t, i]].append((t, i, j))
        of_bid[t, i].append(j)
        of_slot[t, j].append(i)

    model = AlgebraicModel("liquid_welfare")
    model.PAYERS = pyo.Set(initialize=list(of_payer))
    model.BUDGETED = pyo.Set(initialize=[k for k in of_payer if k in budget])
    model.BIDS = pyo.Set(initialize=list(of_bid), dimen=2)
    model.SLOTS = pyo.Set(initialize=list(of_slot), dimen=2)
    model.PAIRS = pyo.Set(initialize=list(worth), dimen=3)
    # No other bounds: they would absorb part of the duals.
    model.x = pyo.Var(model.PAIRS, domain=pyo.NonNegativeReals)
    model.charge = pyo.Var(model.PAYERS)

    @model.Objective(sense=pyo.maximize)
    def liquid_welfare(m: pyo.ConcreteModel) -> object:
        return sum(m.charge[k] for k in m.PAYERS)

    @model.Constraint(model.BUDGETED)
    def within_budget(m: pyo.ConcreteModel, k: str) -> object:
        return m.charge[k] <= budget[k]

    @model.Constraint(model.PAYERS)
    def within_worth(m: pyo.ConcreteModel, k: str) -> object:
        return m.charge[k] - sum(worth[pair] * m.x[pair] for pair in of_payer[k]) <= 0

    @model.Constraint(model.BIDS)
    def one_slot_each(m: pyo.ConcreteModel, t: str, i: str) -> object:
        return sum(m.x[t, i, j] for j in of_bid[t, i]) <= 1

    @model.Constraint(model.SLOTS)
    def one_bidder_each(m: pyo.ConcreteModel, t: str, j: int) -> object:
        return sum(m.x[t, i, j] for i in of_slot[t, j]) <= 1

    return model
