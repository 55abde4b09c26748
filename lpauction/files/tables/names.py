"""What people call the columns."""

import re
import unicodedata

_USUAL = {
    "auction": "auction_id auctionid auction_no auction_number",
    "bidder": "bidder_id bidder_name advertiser advertiser_id advertiser_name",
    "bid": "max_cpc maximum_cpc cpc_bid max_bid bid_amount",
    "keyword": "keyword_text search_keyword",
    "slot": "position pos ad_position",
    "ctr": "click_rate click_through_rate clickthrough_rate",
    "impressions": "impr impression imps",
    "clicks": "click clicked",
    "value": "valuation value_per_click",
    "price": "price_per_click cpc",
    "payment": "cost",
    "probability": "prob",
    "quality": "",
    "max_slot": "",
    "side_payment": "",
    "type": "",
}
_ROLES = {name: role for role, names in _USUAL.items() for name in (role, *names.split())}
# Only units that leave the meaning alone, or that the reader applies: not "(cents)" or "(old)".
_UNIT = re.compile(r"\s*(?:[(\[](?:USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|[$€£¥%])[)\]]|%)$", re.I)
_INVISIBLE = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


def normalised(label: str) -> str:
    """Give one form to text that looks the same: composed accents, and plain spaces."""
    if label.isascii():
        return label
    return unicodedata.normalize("NFC", label.translate(_INVISIBLE)).strip(" ") or label


def folded(name: str) -> str:
    """Drop the case and the spacing of a column's name."""
    return re.sub(r"[\s_-]+", "_", normalised(name).strip().casefold())


def usual_role(name: str) -> str | None:
    """Return the role that a column of this name usually has, as "bid" for "Max. CPC (EUR)"."""
    return _ROLES.get(folded(_UNIT.sub("", name.strip()[:80]).replace(".", " ")))
