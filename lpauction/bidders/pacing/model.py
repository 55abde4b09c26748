"""Pacing as a model of the bidders, and its equilibrium on a log in memory."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lpauction.bidders.base import BidderModel
from lpauction.bidders.pacing.iteration import PacingEquilibrium, settle
from lpauction.bidders.pacing.pacers import Pacers
from lpauction.bidders.pacing.replays import MergedLog, scaled_bids
from lpauction.core.arrays import Bools, Floats
from lpauction.market.auctions import Auctions
from lpauction.market.budgets import Budgets
from lpauction.mechanisms.base import Mechanism


def find_equilibrium(
    logged: Auctions,
    mechanism: Mechanism,
    budgets: Budgets,
    *,
    start: PacingEquilibrium | Floats | None = None,
    most_replays: int | None = None,
) -> PacingEquilibrium:
    """Pace the bidders, whose values are their ``logged`` bids over their logged multipliers.

    Args:
        budgets: for these very auctions; see ``Budgets.for_sample``.
        start: (pacers,) multipliers, or an equilibrium under any rule on any sample of the log.
        most_replays: by default from 300 to 6,000, and fewer the larger the log.
    """
    pacers = Pacers.of(budgets, logged)
    merged = MergedLog.of(logged, mechanism, pacers)
    if isinstance(start, PacingEquilibrium):
        known = dict(zip(start.pacers.keys, start.multiplier.tolist(), strict=True))
        start = np.array([*map(known.get, pacers.keys, pacers.safe.tolist())])
    replay = partial(merged.replay, mechanism)
    found = settle(pacers, replay, merged.values.rows, start, most_replays)
    return replace(found, revenue=found.revenue[merged.index], welfare=found.welfare[merged.index])


@dataclass(frozen=True, eq=False)
class Paced(BidderModel):
    """Each bidder scales its values by one multiplier, to keep its budget and its target.

    One set of bids cannot split a tie, so take totals from ``find_equilibrium`` instead.
    """

    budgets: Budgets

    def bids(self, mechanism: Mechanism, values: Auctions) -> tuple[Auctions, Bools]:
        unpaced = np.full(len(self.budgets.bidders), np.nan)
        budgets = replace(self.budgets, logged_multiplier=unpaced)
        found = find_equilibrium(values, mechanism, budgets)
        bids = scaled_bids(values, found.multiplier[found.pacers.of_rows(values)])
        return bids, np.full(len(values), found.converged)
