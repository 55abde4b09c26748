"""A next-price rank rule at its lowest envy-free equilibrium, for bidders with known values."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lpauction.bidders.next_price import NextPriceRanking, bind_next_price, runs_of
from lpauction.core.arrays import Bools, Seed
from lpauction.kernels.equilibrium import Market, lowest_bids
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome
from lpauction.mechanisms.base import Mechanism


def lowest_envy_free(mechanism: Mechanism, values: Auctions) -> tuple[Auctions, Bools]:
    """Return the lowest envy-free bids that rank as ``values`` do, and which auctions have them.

    The other auctions get the lowest bids at which nobody envies a better slot.
    """
    scoring = bind_next_price(mechanism, values)
    bids, found = values.bids.copy(), np.empty(len(values), bool)
    for run in runs_of(values):
        chunk = values.take(run)
        ranking = NextPriceRanking.of(scoring, chunk)
        arrays = (getattr(ranking, name) for name in Market._fields[2:])
        market = Market(chunk.offsets, chunk.bids, *arrays)
        lowest_bids(market, np.empty(values.slots), bids[values.rows_of(run)], found[run])
    return replace(values, bids=bids), found


def shortfall(missing: int, auctions: int) -> str:
    """Say how often there is no equilibrium, and what stands in for it."""
    return (
        f"In {missing:,} of {auctions:,} auctions no envy-free equilibrium in rank order was found. "
        "There the bids are the lowest at which nobody envies a better slot, and are not an "
        "envy-free equilibrium: somebody envies a worse one."
    )


@dataclass(frozen=True, repr=False)
class AtEquilibrium(Mechanism):
    """Takes bids as values, and runs ``rule`` on the lowest envy-free bids for them."""

    rule: Mechanism
    name: str = "at equilibrium"

    def __repr__(self) -> str:
        return f"<Mechanism {self.name}>"

    def run(self, auctions: Auctions, engine: str = "fast", *, rng: Seed = None) -> Outcome:
        return self.play(auctions, engine)[0]

    def play(self, values: Auctions, engine: str = "fast") -> tuple[Outcome, Bools]:
        """Return the outcome, with welfare at ``values``, and which auctions have an equilibrium."""
        bids, found = lowest_envy_free(self.rule, values)
        return replace(self.rule.run(bids, engine), auctions=values), found
