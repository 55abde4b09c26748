"""A log as parts that hold whole auctions: one part in memory, or many on disk."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import pyarrow as pa

from lpauction.core.arrays import Bools
from lpauction.files.bids import BidReader
from lpauction.files.output.tables import Write
from lpauction.logs import spill
from lpauction.logs.rows import HASH, NUMBER, Origin, joined
from lpauction.market.auctions import Auctions
from lpauction.market.sampling import Hashes, draws

_Result = TypeVar("_Result")


@dataclass(eq=False)
class Parts(ABC):
    """The rows of a log, and how to read them as auctions."""

    origin: Origin
    reader: BidReader

    @abstractmethod
    def map(self, work: Callable[[Auctions], _Result], description: str) -> Iterator[_Result]:
        """Apply ``work`` to each part. Its ``position`` is each row's number in the log."""

    @abstractmethod
    def pieces(self) -> Iterable[pa.Table]:
        """Return the rows, some at a time."""

    @abstractmethod
    def hashes(self) -> Iterable[Hashes]:
        """Return each auction's hash once, some at a time."""

    @contextmanager
    def ordering(self, write: Write) -> Iterator[Write]:
        """Yield a function that takes numbered rows from each part, for ``write`` in log order."""
        yield lambda rows: write(rows.drop_columns(NUMBER))

    @cached_property
    def count(self) -> int:
        """The number of auctions."""
        return sum(map(len, self.hashes()))

    @property
    def least_rows(self) -> int:
        """A number of rows that the outcome is sure to have, known before any auction is read."""
        first = next(iter(self.pieces()))
        if self.reader.options.repeated or "slot" in self.reader.columns(self.origin.table(first)):
            return self.count
        return self.rows_read

    @property
    @abstractmethod
    def rows_read(self) -> int:
        """The number of rows in the log."""

    def last_draw(self, size: int | None, seed: int) -> np.uint64:
        """Return the highest draw in a sample of ``size`` auctions; None is all of them."""
        if size is None or size >= self.count:
            return np.uint64(2**64 - 1)
        lowest = np.empty(0, np.uint64)
        for hashes in self.hashes():
            lowest = np.sort(np.append(lowest, draws(hashes, seed)))[:size]
        return lowest[-1]

    def select(self, wanted: Callable[[pa.Table], Bools]) -> Auctions | None:
        """Read into memory the rows that are ``wanted``, if there are any."""
        rows = joined([piece.filter(wanted(piece)) for piece in self.pieces()]).sort_by(NUMBER)
        return self.reader.auctions(self.origin.table(rows)) if len(rows) else None

    def sample(self, size: int | None, seed: int) -> Auctions:
        """Read into memory the ``size`` auctions with the lowest draws."""
        last = self.last_draw(size, seed)
        drawn = self.select(lambda rows: draws(rows[HASH].to_numpy(), seed) <= last)
        assert drawn is not None
        return drawn


@dataclass(eq=False)
class InMemoryParts(Parts):
    """A log that is small enough to be one part, in memory."""

    rows: pa.Table

    @cached_property
    def auctions(self) -> Auctions:
        """The whole log."""
        return self.reader.auctions(self.origin.table(self.rows), np.arange(len(self.rows)))

    def map(self, work: Callable[[Auctions], _Result], description: str) -> Iterator[_Result]:
        yield work(self.auctions)

    @property
    def rows_read(self) -> int:
        return len(self.rows)

    def pieces(self) -> Iterable[pa.Table]:
        return [self.rows]

    def hashes(self) -> Iterable[Hashes]:
        return [spill.distinct(self.rows[HASH].to_numpy())]
