"""An auction's assignment model, with its constraints, ready for the model engine."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from lpauction.core.arrays import Floats
from lpauction.engines.base import Contest
from lpauction.engines.constraints import Constraint, constrain
from lpauction.engines.lp.queries import Frame, Query, answer, plain_frame
from lpauction.formulations.auction.assignment import assignment


def model_of(contest: Contest, auction: int, worth: Floats) -> pyo.ConcreteModel:
    """Build the model of the auction with this index. Under constraints x is 0 or 1."""
    auctions = contest.auctions
    bidders = list(auctions.bidder_names(auctions.span(auction)))
    model = assignment(worth, bidders)
    if contest.constraints:
        for entry in model.x.values():
            # Not pyo.Binary, whose section in an LP file overrides the bound of a forbidden pair.
            entry.domain, entry.ub = pyo.NonNegativeIntegers, 1 if entry.ub is None else 0
    return constrain(model, contest.constraints, auctions, auction)


def frame_of(contest: Contest, auction: int, bidders: int | None = None) -> Frame:
    """Return the translated model of the auction with this index. It holds no bids.

    Without constraints it may be for only some number of ``bidders``.
    """
    shape = bidders or int(contest.auctions.sizes[auction]), contest.auctions.slots
    if not contest.constraints:
        return plain_frame(*shape)
    if auction not in contest.frames:
        contest.frames[auction] = Frame.of(model_of(contest, auction, np.ones(shape)))
    return contest.frames[auction]


def at_fault(contest: Contest, auction: int, fixed: Mapping[int, int], solver: str) -> str:
    """Name constraints that cannot all hold with ``fixed``, though any fewer of them can."""
    worth = contest.worth(contest.auctions.span(auction))

    def feasible(constraints: Sequence[Constraint]) -> bool:
        frame = frame_of(replace(contest, constraints=tuple(constraints)), auction)
        return answer([Query(frame, worth, fixed)], solver)[0] is not None

    needed = list(contest.constraints)
    for constraint in contest.constraints:
        rest = [other for other in needed if other is not constraint]
        if not feasible(rest):
            needed = rest
    return " together with ".join(map(str, needed))
