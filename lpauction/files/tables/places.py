"""The way back from a row of a table to its file and line."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lpauction.core.arrays import Ints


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
