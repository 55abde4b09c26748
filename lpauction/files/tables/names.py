"""What people call the columns."""

import re
import unicodedata

from lpauction.market.roles import role_named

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
    return role_named(folded(_UNIT.sub("", name.strip()[:80]).replace(".", " ")))
