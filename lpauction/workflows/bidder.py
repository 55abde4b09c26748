"""One bidder in one auction, and the menu that it faces."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lpauction.core.arrays import Floats
from lpauction.core.errors import InputError, suggestion
from lpauction.files.mechanisms import MechanismSource, load_mechanism
from lpauction.market.auctions import Auctions
from lpauction.market.menus import Menus
from lpauction.market.refusals import check_auctions
from lpauction.mechanisms.base import Mechanism
from lpauction.mechanisms.scored.mechanism import ScoredMechanism


@dataclass(frozen=True, eq=False)
class Bidder:
    """The row ``row`` of the lone auction ``auction``, under ``rule``."""

    rule: Mechanism
    auction: Auctions
    row: int

    @classmethod
    def find(
        cls, auctions: Auctions, bidder: object, mechanism: MechanismSource, auction: object
    ) -> Bidder:
        """Look up a bidder and an auction by their labels."""
        check_auctions(auctions)
        rule = load_mechanism(mechanism)
        if not rule.states_prices:
            raise InputError(
                f"{rule.name} does not state its prices, so they cannot be drawn. "
                "Use a declared mechanism or price menus."
            )
        one = auctions.take([auctions.index(auction)])
        names = one.bidder_names().tolist()
        if str(bidder) not in names:
            raise InputError(
                f'Auction {one.label(0)} has no bidder "{bidder}".{suggestion(str(bidder), names)} '
                f'Give the label of one of its bidders, such as "{names[0]}".'
            )
        rule = rule.vetted(auctions) if isinstance(rule, ScoredMechanism) else rule
        return cls(rule, one, names.index(str(bidder)))

    def menus(self) -> Menus:
        """Return the auction's outcome and menus."""
        return self.rule.menus(self.auction)

    @property
    def labels(self) -> tuple[str, str, str]:
        """Those of the bidder, the auction and the mechanism."""
        return self.auction.bidder_names()[self.row], self.auction.label(0), self.rule.name

    def prices(self) -> Floats:
        """Return its prices per click, those of a slot that it did not bid for included."""
        bids = self.auction.bids.copy()
        bids[self.row] = np.nan_to_num(bids[self.row])
        payments = self.rule.menus(replace(self.auction, bids=bids)).payments[self.row]
        return payments / self.auction.clicks()[self.row]
