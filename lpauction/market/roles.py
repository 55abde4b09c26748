"""The roles that a table's columns can play.

An optional column of numbers in the bid log needs only an entry here, with ``per`` and ``kind``. It
is then read and checked, kept through selections and streaming, and written back by ``values``.
``Auctions.columns`` has it under its role.
"""

import math
from typing import Literal, NamedTuple


class Role(NamedTuple):
    """What a column means, and how it is recognised.

    Attributes:
        usual: the names, besides the role's own, under which a column is taken unasked.
        per: whether a bid log has one value for each row or for each auction; None if it has none.
        kind: "amount" from 0 up, or "slot" from 1 to the last. None if the reader has its own way.
        default: what a blank cell means; None refuses one.
        look_alikes: names that are not taken unasked, but draw a warning; None for no warnings.
    """

    usual: str = ""
    per: Literal["row", "auction"] | None = None
    kind: Literal["amount", "slot"] | None = None
    default: float | None = None
    look_alikes: str | None = None


ROLES = {
    "bid": Role("max_cpc maximum_cpc cpc_bid max_bid bid_amount", "row"),
    "auction": Role("auction_id auctionid auction_no auction_number", "auction"),
    "bidder": Role("bidder_id bidder_name advertiser advertiser_id advertiser_name", "row"),
    "keyword": Role("keyword_text search_keyword", "auction", look_alikes="searchterm query"),
    "quality": Role(per="row", kind="amount", look_alikes="pctr ctr"),
    "max_slot": Role(per="row", kind="slot", default=math.inf, look_alikes="maxposition"),
    "slot": Role("position pos ad_position", "row"),
    "ctr": Role("click_rate click_through_rate clickthrough_rate"),
    "impressions": Role("impr impression imps"),
    "clicks": Role("click clicked"),
    "value": Role("valuation value_per_click"),
    "price": Role("price_per_click cpc"),
    "payment": Role("cost"),
    "probability": Role("prob"),
    "side_payment": Role(),
    "type": Role(),
}


def bid_log_roles() -> tuple[str, ...]:
    """Return the roles that a bid log can have."""
    return tuple(name for name, role in ROLES.items() if role.per)


def role_named(name: str) -> str | None:
    """Return the role that has this name or usually goes by it."""
    return next((key for key, role in ROLES.items() if name in (key, *role.usual.split())), None)
