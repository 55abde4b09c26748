"""Temporary files that hold a table in parts, each small enough for memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from lpauction.core.arrays import Ints
from lpauction.core.progress import track
from lpauction.core.temporary import using
from lpauction.logs.rows import HASH, joined
from lpauction.market.sampling import Hashes

_HASHES_AT_ONCE = 1 << 22


@dataclass(frozen=True)
class Spill:
    """Rows on disk, in ``parts`` parts.

    Each of the ``files`` is one part or, if the rows were ``partitioned``, has a batch of every part.
    Partitioning so needs one open file, however many parts there are.
    """

    folder: Path
    files: int
    parts: int
    partitioned: bool = False

    def part(self, index: int) -> pa.Table:
        """Read one part. Its rows stand in the order in which they were written."""
        if not self.partitioned:
            return self._batch(index, 0)
        return joined([self._batch(file, index) for file in range(self.files)])

    def __iter__(self) -> Iterator[pa.Table]:
        return map(self.part, range(self.parts))

    def _batch(self, file: int, index: int) -> pa.Table:
        with using(self.folder), pa.OSFile(str(self.folder / f"{file}.arrow")) as source:
            return pa.Table.from_batches([pa.ipc.open_file(source).get_batch(index)])


def save(folder: Path, file: int, batches: Iterable[pa.Table], schema: pa.Schema) -> None:
    """Write one file of a spill."""
    options = pa.ipc.IpcWriteOptions(compression="lz4")
    path = str(folder / f"{file}.arrow")
    with using(folder), pa.ipc.new_file(path, schema, options=options) as writer:
        for rows in batches:
            arrays = [column.combine_chunks() for column in rows.columns]
            writer.write_batch(pa.record_batch(arrays, schema=schema))


def hash_partition(folder: Path, file: int, rows: pa.Table, part: Ints, parts: int) -> None:
    """Write one file of a partitioned spill, given the ``part`` to which each row goes."""
    order = np.argsort(part.astype(np.min_scalar_type(parts)), kind="stable")
    bounds = np.searchsorted(part[order], np.arange(parts + 1))
    rows = rows.take(order)
    save(folder, file, (rows[start:stop] for start, stop in pairwise(bounds)), rows.schema)


def by_auction(folder: Path, pieces: Iterable[pa.Table], parts: int) -> Spill:
    """Partition rows by the hash of their auction, so that each auction is whole in one part."""
    files = 0
    for rows in pieces:
        hash_partition(folder, files, rows, (rows[HASH].to_numpy() % parts).astype(np.int64), parts)
        files += 1
    return Spill(folder, files, parts, partitioned=True)


def regrouped(folder: Path, spill: Spill) -> Spill:
    """Partition the rows of ``spill`` by auction."""
    with track("Grouping", spill.parts) as advance:

        def pieces() -> Iterator[pa.Table]:
            for rows in spill:
                yield rows
                advance(1)

        return by_auction(folder, pieces(), spill.parts)


@dataclass(frozen=True)
class AuctionIndex:
    """Which auctions a log has: a sorted file of their hashes for each run of its rows.

    Attributes:
        starts: the number of each run's first row, and then the number of rows.
        entries: how many hashes the files hold. It exceeds the auctions if runs share any.
    """

    folder: Path
    starts: tuple[int, ...]
    entries: int

    def hashes(self) -> Iterator[Hashes]:
        """Yield each auction's hash once, a range of hashes at a time."""
        ranges = self.entries // _HASHES_AT_ONCE + 1
        for index in range(ranges):
            low, high = (np.uint64((2**64 * (index + end)) // ranges - end) for end in (0, 1))
            found = []
            for run in range(len(self.starts) - 1):
                known = np.load(self.folder / f"{run}.npy", mmap_mode="r")
                found.append(
                    np.array(known[known.searchsorted(low) : known.searchsorted(high, "right")])
                )
            yield distinct(np.concatenate(found))


def in_order(folder: Path, runs: Iterable[pa.Table]) -> tuple[Spill, AuctionIndex]:
    """Write each run of rows as a part, and note its auctions."""
    starts, entries = [0], 0
    for index, rows in enumerate(runs):
        save(folder, index, [rows], rows.schema)
        hashes = distinct(rows[HASH].to_numpy())
        with using(folder):
            np.save(folder / f"{index}.npy", hashes)
        starts.append(starts[-1] + len(rows))
        entries += len(hashes)
    return Spill(folder, len(starts) - 1, len(starts) - 1), AuctionIndex(
        folder, tuple(starts), entries
    )


def distinct(hashes: Hashes) -> Hashes:
    """Sort and drop repeats, several times faster than ``np.unique``, which hashes them again."""
    return _without_neighbours(np.sort(_without_neighbours(hashes)))


def _without_neighbours(hashes: Hashes) -> Hashes:
    return np.delete(hashes, np.flatnonzero(hashes[1:] == hashes[:-1]))
