"""Minimal duals of the assignment LP: a proof that a matching is best, and its prices.

Nothing here uses a threshold, so these prices are a check on both engines.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpauction.checks.verify.scores import RowTerms
from lpauction.core.arrays import NO_SLOT, Floats, Ints
from lpauction.core.errors import SolverError
from lpauction.engines.lp.matching import terms
from lpauction.engines.lp.queries import Query, answer, unconstrained_template
from lpauction.formulations.auction.minimal_prices import minimal_prices
from lpauction.market.outcome import Outcome
from lpauction.mechanisms.scored.mechanism import ScoredMechanism
from lpauction.solvers.solve import optimal_values

_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Certificate:
    """A best matching, with the least slot payments and the surpluses that prove it best."""

    worth: Floats
    slot: Ints
    surplus: Floats
    payment: Floats

    def __post_init__(self) -> None:
        shares = self.surplus[:, None] + self.payment
        absolute_tolerance = _SLACK * self.worth[self.worth > 0].min(initial=np.inf)
        feasible = (shares >= self.worth * (1 - _SLACK) - absolute_tolerance).all()
        feasible &= min(self.surplus.min(), self.payment.min()) >= -absolute_tolerance
        primal = math.fsum(terms(self.worth, self.slot))
        dual = math.fsum([*self.surplus, *self.payment])
        if not (feasible and math.isclose(primal, dual, rel_tol=_SLACK)):
            raise SolverError(
                f"The solver's duals prove nothing: they total {dual:.12g} against {primal:.12g}"
                f"{'' if feasible else ', and are infeasible'}. Try the other solver."
            )

    def slackness(self, slot: Ints) -> Floats:
        """Share out among the bidders how far ``slot`` falls short of the dual objective.

        A bidder's share is the surplus that it forgoes, plus the payment for its slot in the best
        matching if ``slot`` leaves that empty. Complementary slackness makes them all 0.
        """
        held = self.worth[np.arange(len(slot)), slot] - self.payment[slot]
        left_empty = (self.slot != NO_SLOT) & ~np.isin(self.slot, slot)
        forgone = self.surplus - np.where(slot == NO_SLOT, 0.0, held)
        return forgone + np.where(left_empty, self.payment[self.slot], 0.0)


def certify(worths: Sequence[Floats], solver: str) -> list[Certificate]:
    """Solve the assignment LP and Leonard's LP for each matrix of worths."""
    best = answer([Query(unconstrained_template(*worth.shape), worth) for worth in worths], solver)
    slots = [slot for slot in best if slot is not None]
    models = (
        minimal_prices(worth, slot, [str(i) for i in range(len(worth))])
        for worth, slot in zip(worths, slots, strict=True)
    )
    solved = optimal_values(models, ("surplus", "payment"), solver, "Leonard's LP")
    return [
        Certificate(worth, slot, *duals)
        for worth, slot, duals in zip(worths, slots, solved, strict=True)
    ]


def dual_payments(
    rule: ScoredMechanism, outcome: Outcome, certificates: Sequence[Certificate], solver: str
) -> Floats:
    """Return (3, rows) what an affine maximizer charges in ``outcome``, and no side payments.

    The duals are in units of score. With ν the slot's payment, and ρ⁰ the surplus that the bidder
    would have if it bid 0, the charge c v − (Φ(v) − Φ(v with it bidding 0)) / w comes to
    c × offset + (ν − boost + ρ⁰) / w.
    """
    auctions, slot = outcome.auctions, outcome.slot_index
    silent = RowTerms.of(rule, replace(auctions, bids=auctions.bids * 0))
    silent_worth = silent.worth
    favoured = np.flatnonzero((slot != NO_SLOT) & (silent_worth.max(axis=1) > 0))
    places = favoured - auctions.offsets[auctions.auction[favoured]]
    worths = [certificates[auction].worth.copy() for auction in auctions.auction[favoured]]
    for worth, row, place in zip(worths, favoured, places, strict=True):
        worth[place] = silent_worth[row]
    duals = np.array([each.payment for each in certificates])[auctions.auction, slot]
    for row, place, without in zip(favoured, places, certify(worths, solver), strict=True):
        duals[row] += without.surplus[place]
    if len(silent.boost):
        duals -= silent.boost[np.arange(auctions.rows), slot]
    due = np.zeros((3, auctions.rows))
    due[0] = np.where(slot == NO_SLOT, 0.0, outcome.clicks * silent.offset + duals / silent.weight)
    return due
