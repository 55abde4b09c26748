"""The least side payments under which no bidder gains by understating its ``max_slot``.

This is Lemma 6(c) of the paper. It replaces the paper's (25), which depends on the bidder's own bid
and so is not truthful.
"""

from collections.abc import Mapping

import pyomo.environ as pyo

from lpauction.core.arrays import Floats
from lpauction.solvers.algebra import AlgebraicModel


def side_payments(gains: Mapping[str, Floats]) -> pyo.ConcreteModel:
    """Pay each stated last slot k at least what stating an earlier one, l, could gain.

        min  Σ_k side_payment[k]
        s.t. side_payment[k] − side_payment[l] ≥ gains[k, l]   for l < k    no_understating
             side_payment ≥ 0

    gains[k, l] is the sup over values v of u⁰(v, l) − u⁰(v, k), where u⁰ is the bidder's surplus
    before side payments. The dual of no_understating counts the side payments that rest on it.
    Each bidder has such an LP to itself, and its label comes first in every index.
    """
    model = AlgebraicModel("side_payments")
    statements = [(bidder, k + 1) for bidder, own in gains.items() for k in range(len(own))]
    lies = [(bidder, true, stated) for bidder, true in statements for stated in range(1, true)]
    model.LIES = pyo.Set(initialize=lies, dimen=3)
    model.side_payment = pyo.Var(statements, domain=pyo.NonNegativeReals)

    @model.Objective(sense=pyo.minimize)
    def total_side_payment(m: pyo.ConcreteModel) -> object:
        return sum(m.side_payment.values())

    @model.Constraint(model.LIES)
    def no_understating(m: pyo.ConcreteModel, i: str, true: int, stated: int) -> object:
        return m.side_payment[i, true] - m.side_payment[i, stated] >= gains[i][true - 1, stated - 1]

    return model
