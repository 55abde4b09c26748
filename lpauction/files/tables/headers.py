"""Finding the column names among the first rows of a file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence

from lpauction.files.tables.names import usual_role

FIRST_ROWS = 50
TITLE = "above the column names"
_NUMERAL = re.compile(r"[-+$€£]?[0-9][0-9.,]* ?[%€]?")

Record = tuple[int, list[str]]
"""A row that is not empty: the line on which it starts, and its cells."""


def known_names(cells: Sequence[str]) -> int:
    """Count the roles that ``cells`` would name."""
    return len({usual_role(cell) for cell in cells[:200]} - {None})


def _is_data(cells: Sequence[str]) -> bool:
    """The only numbers among column names are slots: 1, 2, …, after the other names."""
    numbers = {cell.strip() for cell in cells if _NUMERAL.fullmatch(cell.strip())}
    slots = {str(slot + 1) for slot in range(len(numbers))}
    return numbers != slots or cells[0].strip() in numbers


def header_index(records: Sequence[Record]) -> int:
    """Return which of the first ``records`` names the columns. Those above it are titles."""
    scores = [0 if _is_data(cells) else known_names(cells) for _, cells in records]
    filled = [sum(bool(cell.strip()) for cell in cells) for _, cells in records]
    best = scores.index(max(scores))
    after_gap = best and records[best][0] > records[best - 1][0] + 1
    stands_out = after_gap or all(count < filled[best] for count in filled[:best])
    if scores[best] > 1 or (scores[best] and stands_out):
        return best
    # With no name to go by, a title is a lone first cell, or is narrower than the table.
    width = Counter(len(cells) for _, cells in records).most_common(1)[0][0]
    for index, (_, cells) in enumerate(records):
        if len(cells) >= width and (filled[index] > 1 or not cells[0].strip()):
            return index
    return 0
