"""Keeping text from being run by a spreadsheet, in a way that can be undone.

Text that starts with a risky sign gets an apostrophe in front. So does text that starts with
apostrophes and then such a sign, and thus taking one off always gives the text back.
"""

import pyarrow.compute as pc

from lpauction.files.tables.buffers import Cells, raw

IN_TEXT = r"[=+\-@\t\r\n]"
IN_WORKBOOK = r"[\t\r\n]"
"""A workbook marks its text as text. These are guarded only from being trimmed when read."""


def guarded(text: Cells, risky: str) -> Cells:
    """Put an apostrophe before each cell that needs one."""
    if not any(sign in data for data in [raw(text)] for sign in b"=+-@\t\r\n"):
        return text
    return pc.replace_substring_regex(text, f"(?s)^('*{risky}.*)", r"'\1", max_replacements=1)


def unguarded(text: Cells, risky: str) -> Cells:
    """Undo ``guarded``."""
    if b"'" not in raw(text):
        return text
    return pc.replace_substring_regex(text, f"(?s)^'('*{risky}.*)", r"\1", max_replacements=1)
