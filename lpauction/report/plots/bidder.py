"""One bidder in one auction, and the menu that it faces."""

from __future__ import annotations

from dataclasses import dataclass

from lpauction.core.errors import InputError, suggestion
from lpauction.files.mechanisms import MechanismSource, load_mechanism
from lpauction.market.auctions import Auctions, check_auctions
from lpauction.mechanisms.price_menus import PriceMenus
from lpauction.mechanisms.scored.mechanism import ScoredMechanism
from lpauction.report.plots.style import shortened


@dataclass(frozen=True, eq=False)
class Bidder:
    """The row ``row`` of the lone auction ``auction``, under ``rule``."""

    rule: ScoredMechanism | PriceMenus
    auction: Auctions
    row: int

    @classmethod
    def find(
        cls, auctions: Auctions, bidder: object, mechanism: MechanismSource, auction: object
    ) -> Bidder:
        """Look up a bidder and an auction by their labels."""
        check_auctions(auctions)
        rule = load_mechanism(mechanism)
        if not isinstance(rule, ScoredMechanism | PriceMenus):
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
        return cls(rule, one, names.index(str(bidder)))

    @property
    def pays_truthfully(self) -> bool:
        """Whether its payment, side payments apart, is the truthful one."""
        return isinstance(self.rule, PriceMenus) or self.rule.payment == "truthful"

    @property
    def title(self) -> str:
        """The bidder, the auction and the mechanism, fit to head a plot."""
        name = self.auction.bidder_names()[self.row]
        labels = (shortened(each, 18) for each in (name, self.auction.label(0), self.rule.name))
        return "Bidder {}, auction {} ({})".format(*labels)
