"""The choices that settle what a file leaves open."""

import codecs
from dataclasses import dataclass

from lpauction.core.errors import InputError, check_choice

DELIMITERS = {",": ",", ";": ";", "tab": "\t", "\t": "\t", "\\t": "\t", "|": "|"}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read the tables of one call. What a file shows by itself comes first.

    Attributes:
        repeated: "last" or "max": which to keep of a bidder's bids in one auction.
        decimal: "." or ",": the decimal mark, where a number such as 1,200 could be read both ways.
        encoding: that of text which is not UTF-8 and has no byte-order mark, such as "cp1250".
        sheet: the name of the sheet to read, in a workbook with several.
        delimiter: ",", ";", "|" or "tab", where more than one would split the column names.
    """

    repeated: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    delimiter: str | None = None

    def __post_init__(self) -> None:
        choices = {"repeated": ("last", "max"), "decimal": (".", ","), "delimiter": DELIMITERS}
        for name, known in choices.items():
            if getattr(self, name) is not None:
                check_choice(f"--{name}", getattr(self, name), known)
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
