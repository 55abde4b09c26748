"""The assignment LP: the paper's problem (8), with slots that may stay empty."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from lpauction.core.arrays import Floats
from lpauction.solvers.algebra import AlgebraicModel


def assignment(worth: Floats, bidders: Sequence[str]) -> pyo.ConcreteModel:
    """Give each slot to at most one bidder so that total worth is greatest.

        max  Σ worth[i, j] x[i, j]
        s.t. Σ_j x[i, j] ≤ 1    one_slot_each      dual: the bidder's surplus
             Σ_i x[i, j] ≤ 1    one_bidder_each    dual: the slot's price
             x ≥ 0

    Bidders are indexed by their labels and slots from 1. A worth of −inf forbids the pair. Every
    vertex is a matching, so x needs no integer domain.
    """
    model = AlgebraicModel("assignment")
    model.BIDDERS = pyo.Set(initialize=bidders)
    model.SLOTS = pyo.RangeSet(worth.shape[1])
    # No upper bound of 1: it would absorb part of the duals.
    model.x = pyo.Var(model.BIDDERS, model.SLOTS, domain=pyo.NonNegativeReals)
    terms = dict(zip(model.x, worth.ravel().tolist(), strict=True))
    for pair, term in terms.items():
        if term == -np.inf:
            model.x[pair].setub(0)
            terms[pair] = 0.0

    @model.Objective(sense=pyo.maximize)
    def total_worth(m: pyo.ConcreteModel) -> object:
        return sum(term * m.x[pair] for pair, term in terms.items())

    @model.Constraint(model.BIDDERS)
    def one_slot_each(m: pyo.ConcreteModel, i: str) -> object:
        return sum(m.x[i, j] for j in m.SLOTS) <= 1

    @model.Constraint(model.SLOTS)
    def one_bidder_each(m: pyo.ConcreteModel, j: int) -> object:
        return sum(m.x[i, j] for i in m.BIDDERS) <= 1

    return model
