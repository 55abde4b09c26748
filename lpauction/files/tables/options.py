"""The choices that settle what a file leaves open."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lpauction.core.errors import InputError, check_choice

DELIMITERS = {",": ",", ";": ";", "tab": "\t", "\t": "\t", "\\t": "\t", "|": "|"}
Renamed = Mapping[str, str | Sequence[str]]
"""The column that the user chose for each role; for the auction, perhaps several."""
Where = str | Sequence[str] | Mapping[str, Any]
"""Which rows to keep: "status=valid", several such, or a dict from a column to its values."""


def names_in(given: object) -> list[str]:
    """Return the one or more columns that were given for a role."""
    return [*map(str, given)] if isinstance(given, list | tuple) and given else [str(given)]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read the tables of one call. What a file shows by itself comes first.

    Attributes:
        columns: the names that the tables use instead of the roles' own.
        placed: the roles in ``columns`` that a table has been found to have, so that an outcome
            table need not.
        where: the rows of a bid log to keep.
        skip_empty_bids: an empty bid is no bid, and not a fault.
        wide: a bid log has a row for each auction, and a column for each bidder.
        repeated: "last", "max" or "latest": which to keep of a bidder's bids in one auction.
        decimal: "." or ",": the decimal mark, where a number such as 1,200 could be read both ways.
        encoding: that of text which is not UTF-8 and has no byte-order mark, such as "cp1250".
        sheet: the name of the sheet to read, in a workbook with several.
        delimiter: ",", ";", "|" or "tab", where more than one would split the column names.
    """

    columns: Renamed | None = None
    placed: frozenset[str] = frozenset()
    where: Where | None = None
    skip_empty_bids: bool = False
    wide: bool = False
    repeated: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    delimiter: str | None = None

    def __post_init__(self) -> None:
        choices = {
            "repeated": ("last", "max", "latest"),
            "decimal": (".", ","),
            "delimiter": DELIMITERS,
        }
        for name, known in choices.items():
            if getattr(self, name) is not None:
                check_choice(f"--{name}", getattr(self, name), known)
        if not isinstance(self.columns, Mapping | None):
            raise InputError(
                f'columns is {self.columns!r}. Give a dict, as in {{"bid": "actual_bid"}}.'
            )
        for name in ("skip_empty_bids", "wide"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} is {getattr(self, name)!r}. Give True or False.")
        if not isinstance(self.sheet, str | None):
            raise InputError(f"--sheet is {self.sheet!r}. Give the sheet's name, as text.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f'--encoding cannot be "{self.encoding}". Give a name such as cp1252, cp1250, '
                    "mac-roman or shift-jis."
                ) from None


DEFAULTS = ReadOptions()
