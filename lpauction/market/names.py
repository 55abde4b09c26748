"""When two names, or two labels, are the same."""

import re
import unicodedata

_INVISIBLE = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


def normalised(label: str) -> str:
    """Give one form to text that looks the same: composed accents, and plain spaces."""
    if label.isascii():
        return label
    return unicodedata.normalize("NFC", label.translate(_INVISIBLE)).strip(" ") or label


def folded(name: str) -> str:
    """Drop the case and the spacing of a column's name."""
    return re.sub(r"[\s_-]+", "_", normalised(name).strip().casefold())
