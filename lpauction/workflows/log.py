"""``open_log``: a bid log of any size, and what can be done with one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from lpauction.core.arrays import Seed
from lpauction.core.errors import InputError
from lpauction.core.progress import track
from lpauction.evaluation.replay import Job, Output, price
from lpauction.evaluation.totals import Totals
from lpauction.files.bids import BidReader, start_reading
from lpauction.files.mechanisms import MechanismSource, load_mechanism
from lpauction.files.output.atomic import check_outputs
from lpauction.files.source import Source
from lpauction.files.tables.names import normalised
from lpauction.files.tables.options import ReadOptions
from lpauction.logs import spill
from lpauction.logs.dask import connected
from lpauction.logs.parts import InMemoryParts, Parts
from lpauction.logs.rows import HASH, NUMBER, Origin, joined, runs, tagged
from lpauction.logs.spilled import Spilled
from lpauction.market.auctions import Auctions
from lpauction.market.sampling import check_sample, draw_seed, label_hashes

if TYPE_CHECKING:
    from lpauction.checks.findings import Verification
    from lpauction.designs.result import Design
    from lpauction.evaluation.comparison import Comparison

PART_ROWS = 1_000_000
_PARTS_A_WORKER = 4


@contextmanager
def open_log(
    bids: Source,
    ctr: Source | ArrayLike,
    *,
    columns: Mapping[str, str] | None = None,
    repeated: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    part_rows: int | None = None,
    rng: Seed = None,
) -> Iterator[Log]:
    """Open a bid log of any size, for use in a ``with`` block.

    A log of more than one part is kept in temporary files until the block ends.

    Args:
        bids: as for ``read_auctions``, and so are all the arguments not listed here.
        workers: start this many local Dask workers.
        scheduler: join the Dask scheduler at this address instead.
        part_rows: about how many rows to hold in memory at once; a million by default.
    """
    size = PART_ROWS if part_rows is None else part_rows
    if not (isinstance(size, Integral) and size > 0):
        raise InputError(f"part_rows is {part_rows!r}. Give a whole number from 1 up.")
    options = ReadOptions(
        repeated=repeated, decimal=decimal, encoding=encoding, sheet=sheet, delimiter=delimiter
    )
    reading = start_reading(bids, columns, options)
    with ExitStack() as stack:
        cluster = stack.enter_context(connected(workers, scheduler))
        with track("Reading", reading.size) as advance:
            chunks = reading.chunks(advance)
            first = next(chunks)
            reader = BidReader.of(first, ctr, columns, rng, options)
            reader.check(first)  # A wrong column is better found before a long read.
            origin = Origin(first.name, first.header, reading.place, reading.notation)
            pieces = tagged(chain([first], chunks), reader.columns)
            head = _head(pieces, size)
            parts: Parts = InMemoryParts(origin, reader, head)
            if cluster or len(head) > size:
                if cluster and len(head) <= size:  # Even a small log is slow on a solver.
                    size = len(head) // (_PARTS_A_WORKER * cluster.workers) + 1
                folder = stack.enter_context(spill.scratch())
                stored = spill.in_order(folder, runs(chain([head], pieces), size))
                parts = Spilled(origin, reader, *stored, cluster)
            del first, head
        if isinstance(parts, Spilled):
            parts.group(stack)
        yield Log(parts, (bids, ctr))


def _head(pieces: Iterator[pa.Table], size: int) -> pa.Table:
    """Take rows until there are more than ``size``, or no more."""
    head = []
    for piece in pieces:
        head.append(piece)
        if sum(map(len, head)) > size:
            break
    return joined(head)


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """An open bid log, from ``open_log``. ``len`` counts its auctions."""

    _parts: Parts
    _inputs: tuple[object, ...]

    def __len__(self) -> int:
        return self._parts.count

    def __repr__(self) -> str:
        return f"<Log: {len(self):,} auctions, {'streamed' if self.streamed else 'in memory'}>"

    @property
    def streamed(self) -> bool:
        """Whether the log is worked on in parts."""
        return isinstance(self._parts, Spilled)

    def run(
        self,
        mechanism: MechanismSource = "vcg",
        *,
        out: Output = None,
        menu: Output = None,
        engine: str = "fast",
        rng: Seed = None,
    ) -> Totals:
        """Allocate and price every auction, as ``Mechanism.run`` does, and return the totals.

        Args:
            out: a file for the outcome, and ``menu`` one for the rows of ``menus``.
        """
        check_outputs([str(path) for path in (out, menu) if path], [*self._inputs, mechanism])
        return price(self._parts, Job(load_mechanism(mechanism), engine, rng, out, menu))

    def verify(
        self,
        mechanism: MechanismSource = "vcg",
        outcome: Source | None = None,
        *,
        sample: int | None = 1000,
        solver: str | None = None,
        tolerance: float = 1e-6,
        rounding: float = 0.0,
        rng: Seed = None,
    ) -> Verification:
        """Do what ``lpauction.verify`` does. The ``outcome`` table may be as large as the log.

        It is read with the options that the log was opened with.
        """
        from lpauction.checks.verify.payments import Tolerance
        from lpauction.checks.verify.run import Verifier
        from lpauction.checks.verify.verifying import verify_parts

        verifier = Verifier.of(load_mechanism(mechanism), solver, Tolerance(tolerance, rounding))
        check_sample(sample)
        if isinstance(self._parts, Spilled):
            return verify_parts(self._parts, verifier, outcome, sample, draw_seed(rng))
        return verifier.verify(self.sample(None), outcome, sample, rng, self._parts.reader.options)

    def compare(
        self,
        mechanisms: Sequence[MechanismSource] | Mapping[str, MechanismSource] | None = None,
        *,
        equilibrium: bool = False,
        rng: Seed = None,
    ) -> Comparison:
        """Do what ``lpauction.compare`` does."""
        from lpauction.evaluation.compare import built_in, by_name, traits, with_equilibria
        from lpauction.evaluation.splits import tally

        if mechanisms is None:
            mechanisms = built_in(list(self._parts.map(traits, "Choosing rules")))
        named = with_equilibria(by_name(mechanisms)) if equilibrium else by_name(mechanisms)
        return tally(self._parts, named, rng=rng).comparison(named)

    def design(self, family: str, *, sample: int | None = 100_000, **options: Any) -> Design:
        """Do what ``lpauction.design`` does, with its ``options``.

        Args:
            sample: the most auctions to fit on; None for all, in memory. The gain is still
                measured on the held-out share of the whole log.
        """
        from lpauction.designs.design import design
        from lpauction.evaluation.splits import SampledParts

        check_sample(sample)
        if sample is None or sample >= len(self):
            return design(self.sample(None), family, **options)
        return design(SampledParts(self._parts, sample), family, **options)

    def sample(self, size: int | None, *, rng: Seed = None) -> Auctions:
        """Read ``size`` auctions, drawn at random, into memory in the log's order. None is all."""
        check_sample(size)
        if size is None and isinstance(self._parts, InMemoryParts):
            return self._parts.auctions
        return self._parts.sample(size, draw_seed(rng))

    def auction(self, label: object = None) -> Auctions:
        """Read the auction with this label into memory; by default, the first."""
        pieces = self._parts.pieces()
        if label is None:
            firsts = (rows[HASH].to_numpy()[rows[NUMBER].to_numpy() == 0] for rows in pieces)
            wanted = next(first for first in firsts if len(first))
        else:
            wanted = label_hashes(np.array([normalised(str(label))], dtype=object))
        found = self._parts.select(lambda rows: rows[HASH].to_numpy() == wanted)
        if found is None:
            raise InputError(
                f'There is no auction "{label}". Name one of the log\'s {len(self):,}, '
                f'such as "{self.auction().label(0)}".'
            )
        return found
