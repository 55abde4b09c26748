"""What a model of the bidders is: a way from their values to their bids under a mechanism."""

from abc import ABC, abstractmethod
from dataclasses import replace

from lpauction.core.arrays import Bools, Seed
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome
from lpauction.mechanisms.base import Mechanism


class BidderModel(ABC):
    """How bidders respond to a mechanism."""

    @abstractmethod
    def bids(self, mechanism: Mechanism, values: Auctions) -> tuple[Auctions, Bools | None]:
        """Return the bids and, if they seek an equilibrium, which auctions have one."""

    def play(
        self, mechanism: Mechanism, values: Auctions, rng: Seed = None
    ) -> tuple[Outcome, Bools | None]:
        """As ``bids``, but return the outcome of those bids, with welfare at ``values``."""
        bids, found = self.bids(mechanism, values)
        outcome = mechanism.run(bids, rng=rng)
        return outcome if bids is values else replace(outcome, auctions=values), found


class Truthful(BidderModel):
    """Everyone bids its value, whatever the mechanism."""

    def bids(self, mechanism: Mechanism, values: Auctions) -> tuple[Auctions, None]:
        return values, None


TRUTHFUL = Truthful()
