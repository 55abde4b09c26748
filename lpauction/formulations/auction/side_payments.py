"""The least side payments under which no bidder gains by understating its ``max_slot``.

This is Lemma 6(c) of the paper. It replaces the paper's (25), which depends on the bidder's own bid
and so is not truthful.
"""

import pyomo.environ as pyo

from lpauction.core.arrays import Floats
from lpauction.solvers.algebra import AlgebraicModel


def side_payments(gains: Floats) -> pyo.ConcreteModel:
    """Pay each stated last slot k at least what stating an earlier one, l, could gain.

        min  Σ_k side_payment[k]
        s.t. side_payment[k] − side_payment[l] ≥ gains[k, l]   for l < k    no_understating
             side_payment ≥ 0

    gains[k, l] is the sup over values v of u⁰(v, l) − u⁰(v, k), where u⁰ is the bidder's surplus
    before side payments. The dual of no_understating counts the side payments that rest on it.
    """
    slots = len(gains)
    model = AlgebraicModel("side_payments")
    model.SLOTS = pyo.RangeSet(slots)
    pairs = [(true, stated) for true in model.SLOTS for stated in range(1, true)]
    model.LIES = pyo.Set(initialize=pairs, dimen=2)
    model.side_payment = pyo.Var(model.SLOTS, domain=pyo.NonNegativeReals)

    @model.Objective(sense=pyo.minimize)
    def total_side_payment(m: pyo.ConcreteModel) -> object:
        return sum(m.side_payment[k] for k in m.SLOTS)

    @model.Constraint(model.LIES)
    def no_understating(m: pyo.ConcreteModel, true: int, stated: int) -> object:
        return m.side_payment[true] - m.side_payment[stated] >= gains[true - 1, stated - 1]

    return model
