"""Payments from thresholds: the paper's formula (14) as an LP."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import pyomo.environ as pyo

from lpauction.solvers.algebra import AlgebraicModel

Step = tuple[int, float, float]
"""A slot from 1, the clicks that it adds to the step below, and the bid at which it is taken."""


def threshold_payments(staircases: Mapping[str, Sequence[Step]]) -> pyo.ConcreteModel:
    """Find the least payments under which a bidder below a threshold does not want the step.

        min  Σ_i payment[i, the slot that i holds]
        s.t. payment[i, j] − payment[i, the step below j] ≥ added clicks × threshold    no_early_step
             payment ≥ 0

    Each winner's steps run from the fewest clicks up to the slot it holds. The dual of no_early_step
    is 1: raising one step's cost raises the winner's payment by as much.
    """
    steps = {(i, j): clicks * bid for i, own in staircases.items() for j, clicks, bid in own}
    below = {
        (i, step[0]): (i, lower[0])
        for i, own in staircases.items()
        for lower, step in pairwise(own)
    }
    model = AlgebraicModel("threshold_payments")
    model.STEPS = pyo.Set(initialize=list(steps), dimen=2)
    model.payment = pyo.Var(model.STEPS, domain=pyo.NonNegativeReals)

    @model.Objective(sense=pyo.minimize)
    def total_payment(m: pyo.ConcreteModel) -> object:
        return sum(m.payment[i, own[-1][0]] for i, own in staircases.items() if own)

    @model.Constraint(model.STEPS)
    def no_early_step(m: pyo.ConcreteModel, i: str, j: int) -> object:
        return m.payment[i, j] - (m.payment[below[i, j]] if (i, j) in below else 0) >= steps[i, j]

    return model
