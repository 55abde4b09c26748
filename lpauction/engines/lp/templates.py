"""An auction's assignment model, with its constraints, ready for the model engine."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from lpauction.core.arrays import Floats
from lpauction.engines.base import ScoredAuctions
from lpauction.engines.constraints import Constraint, constrain
from lpauction.engines.lp.queries import ModelTemplate, Query, answer, unconstrained_template
from lpauction.formulations.auction.assignment import assignment


def model_of(scored: ScoredAuctions, auction: int, worth: Floats) -> pyo.ConcreteModel:
    """Build the model of the auction with this index. Under constraints x is 0 or 1."""
    auctions = scored.auctions
    bidders = list(auctions.bidder_names(auctions.span(auction)))
    model = assignment(worth, bidders)
    if scored.constraints:
        for entry in model.x.values():
            # Not pyo.Binary, whose section in an LP file overrides the bound of a forbidden pair.
            entry.domain, entry.ub = pyo.NonNegativeIntegers, 1 if entry.ub is None else 0
    return constrain(model, scored.constraints, auctions, auction)


def template_of(scored: ScoredAuctions, auction: int, bidders: int | None = None) -> ModelTemplate:
    """Return the translated model of the auction with this index. It holds no bids.

    Without constraints it may be for only some number of ``bidders``.
    """
    shape = bidders or int(scored.auctions.sizes[auction]), scored.auctions.slots
    if not scored.constraints:
        return unconstrained_template(*shape)
    if auction not in scored.templates:
        scored.templates[auction] = ModelTemplate.of(model_of(scored, auction, np.ones(shape)))
    return scored.templates[auction]


def at_fault(scored: ScoredAuctions, auction: int, fixed: Mapping[int, int], solver: str) -> str:
    """Name constraints that cannot all hold with ``fixed``, though any fewer of them can."""
    worth = scored.worth(scored.auctions.span(auction))

    def feasible(constraints: Sequence[Constraint]) -> bool:
        template = template_of(replace(scored, constraints=tuple(constraints)), auction)
        return answer([Query(template, worth, fixed)], solver)[0] is not None

    needed = list(scored.constraints)
    for constraint in scored.constraints:
        rest = [other for other in needed if other is not constraint]
        if not feasible(rest):
            needed = rest
    return " together with ".join(map(str, needed))
