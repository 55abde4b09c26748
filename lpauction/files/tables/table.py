"""A table before its cells have a meaning: the form in which every reader sees its source."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from lpauction.core.arrays import Bools, Ints
from lpauction.core.errors import InputError
from lpauction.files.tables.number_locale import Notation


@dataclass
class Places:
    """Names any row from its number. It grows as blocks are read, keeping only where lines jump."""

    rows: int = 0
    _starts: list[int] = field(default_factory=list)
    _blocks: list[tuple[Callable[[int], str], Ints, Ints]] = field(default_factory=list)

    def add(self, place: Callable[[int], str], lines: Ints) -> None:
        """Note the lines of the next rows. ``place`` names a line."""
        jumps = np.append(0, np.flatnonzero(np.diff(lines) != 1) + 1)
        self._starts.append(self.rows)
        self._blocks.append((place, jumps, lines[jumps]))
        self.rows += len(lines)

    def __call__(self, row: int) -> str:
        index = bisect_right(self._starts, row) - 1
        place, jumps, lines = self._blocks[index]
        row -= self._starts[index]
        last = np.searchsorted(jumps, row, "right") - 1
        return place(int(lines[last] + row - jumps[last]))


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive rows as a format's reader gives them.

    Attributes:
        lines: (rows,) where each row starts in its file, and ``place`` names such a number.
        skipped: the lines that the reader left out, each with the reason.
        point: the format makes a point the likely decimal mark.
        typed: the columns of text in which some cells were stored as fractions.
        laid_out: the format is one in which people add totals.
        size: how many bytes of the file the rows took.
    """

    header: Sequence[str]
    cells: Sequence[pa.ChunkedArray]
    lines: Ints
    place: Callable[[int], str] = "line {}".format
    skipped: Sequence[tuple[int, str]] = ()
    point: bool = True
    typed: Sequence[int] = ()
    laid_out: bool = True
    size: int = 0

    def __len__(self) -> int:
        return len(self.lines)

    def table(self, name: str) -> "Table":
        """Return the rows as a table of this name, to look at their columns."""
        return Table(name, self.header, self.cells, lambda row: self.place(int(self.lines[row])))

    def without(self, rows: Bools) -> "Block":
        """Leave out some rows."""
        if not rows.any():
            return self
        cells = [column.filter(~rows) for column in self.cells]
        return replace(self, cells=cells, lines=self.lines[~rows])


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of cells, and the way back from a row to its place in the source.

    Attributes:
        name: what messages call the source.
        header: the columns' names, trimmed; "" where a column has none.
        cells: a column each: trimmed text, or numbers where the source had types. Blank is null.
        place: names a row, as in "line 18".
        notation: how the columns write numbers, in the whole source if this is a part of one.
    """

    name: str
    header: Sequence[str]
    cells: Sequence[pa.ChunkedArray]
    place: Callable[[int], str]
    notation: Notation = field(default_factory=Notation)

    def __len__(self) -> int:
        return len(self.cells[0]) if self.cells else 0

    def take(self, rows: Ints) -> "Table":
        """Keep some rows, which keep their places."""
        cells = [column.take(rows) for column in self.cells]
        return replace(self, cells=cells, place=lambda row: self.place(int(rows[row])))

    def error(self, row: int, message: str) -> InputError:
        """Make the error for a fault in one row."""
        return InputError(f"{self.name}, {self.place(row)}: {message}")

    def refuse(self, faulty: Bools, explain: Callable[[int], str]) -> None:
        """Raise an error for the first row that is ``faulty``, in the words of ``explain``."""
        if faulty.any():
            row = int(np.argmax(faulty))
            raise self.error(row, explain(row))


def quoted(text: object) -> str:
    """Quote a cell or a name for a message: on one line, and cut if it is long."""
    whole = str(text)
    shown = "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in whole[:60])
    return f'"{shown}{"…" * (len(whole) > 60)}"'


def listed(names: Iterable[str]) -> str:
    """Quote the first dozen of ``names``, leaving out blanks."""
    shown = [quoted(name) for name in names if name]
    return ", ".join(shown[:12]) + ", …" * (len(shown) > 12)
