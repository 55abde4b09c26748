"""Leonard's LP: the least of the assignment LP's optimal duals.

H. B. Leonard, "Elicitation of Honest Preferences for the Assignment of Individuals to Positions",
Journal of Political Economy, 1983; section 2.1 of the paper.
"""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from lpauction.core.arrays import NO_SLOT, Floats, Ints
from lpauction.solvers.algebra import AlgebraicModel


def minimal_prices(worth: Floats, slot: Ints, bidders: Sequence[str]) -> pyo.ConcreteModel:
    """Find the least slot payments at which every bidder is content with a best matching.

        min  Σ_j payment[j]
        s.t. surplus[i] + payment[j] ≥ worth[i, j]    no_envy     dual: payments that rest on it
             surplus[i] + payment[j] = worth[i, j]    no_envy     where i holds j
             surplus[i] = 0 for a loser, and payment[j] = 0 for an empty slot
             surplus ≥ 0, payment ≥ 0

    ``slot`` gives each bidder's slot from 0, or ``NO_SLOT``. The LP is feasible only if that
    matching is a best one. Its payments are VCG's, in all and not per click.
    """
    held = {(i, j + 1) for i, j in zip(bidders, slot.tolist(), strict=True) if j != NO_SLOT}
    winners, filled = {i for i, _ in held}, {j for _, j in held}
    terms = {
        (i, j): term
        for i, row in zip(bidders, worth.tolist(), strict=True)
        for j, term in enumerate(row, start=1)
        if term > -np.inf
    }
    model = AlgebraicModel("minimal_prices")
    model.BIDDERS = pyo.Set(initialize=bidders)
    model.SLOTS = pyo.RangeSet(worth.shape[1])
    model.PAIRS = pyo.Set(initialize=list(terms), dimen=2)
    model.surplus = pyo.Var(model.BIDDERS, bounds=lambda _, i: (0, None if i in winners else 0))
    model.payment = pyo.Var(model.SLOTS, bounds=lambda _, j: (0, None if j in filled else 0))

    @model.Objective(sense=pyo.minimize)
    def total_payment(m: pyo.ConcreteModel) -> object:
        return sum(m.payment[j] for j in m.SLOTS)

    @model.Constraint(model.PAIRS)
    def no_envy(m: pyo.ConcreteModel, i: str, j: int) -> object:
        share = m.surplus[i] + m.payment[j]
        return share == terms[i, j] if (i, j) in held else share >= terms[i, j]

    return model
