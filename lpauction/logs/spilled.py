"""A log in temporary files, worked on a part at a time."""

import pickle
import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import TypeVar

import numpy as np
import pyarrow as pa

from lpauction.core.errors import InputError, InputWarning
from lpauction.core.progress import track
from lpauction.engines.user_code import CodeError
from lpauction.files import outcomes
from lpauction.files.outcomes import ReportedOutcome
from lpauction.files.output.tables import Write
from lpauction.files.source import Reading, Source
from lpauction.files.tables.columns import Columns
from lpauction.logs import spill
from lpauction.logs.dask import Cluster
from lpauction.logs.parts import Parts
from lpauction.logs.rows import NUMBER, Origin, runs, tagged
from lpauction.logs.spill import AuctionIndex, Spill, scratch
from lpauction.logs.tasks import Answer, Task, from_file
from lpauction.market.auctions import Auctions
from lpauction.market.sampling import Hashes

_Result = TypeVar("_Result")


@dataclass(eq=False)
class Spilled(Parts):
    """A log in temporary files, whose parts are worked on in turn or by a ``cluster``."""

    stored: Spill
    index: AuctionIndex
    cluster: Cluster | None
    claims: tuple[Origin, Spill] | None = None
    _said: set[str] = field(default_factory=set)

    def group(self, stack: ExitStack) -> None:
        """Partition the rows by auction, unless no auction is in two runs of them."""
        if self.count < self.index.entries:
            runs_of_rows = self.stored
            self.stored = spill.regrouped(stack.enter_context(scratch()), runs_of_rows)
            for path in runs_of_rows.folder.glob("*.arrow"):
                path.unlink()

    @property
    def rows_read(self) -> int:
        return self.index.starts[-1]

    def pieces(self) -> Iterable[pa.Table]:
        return self.stored

    def hashes(self) -> Iterable[Hashes]:
        return self.index.hashes()

    def map(self, work: Callable[[Auctions], _Result], description: str) -> Iterator[_Result]:
        return self.map_claims(lambda auctions, _: work(auctions), description)

    @contextmanager
    def claimed(self, outcome: Source | None) -> Iterator["Spilled"]:
        """Yield this log with the rows of ``outcome`` dealt to the parts that they are about."""
        if outcome is None:
            yield self
            return
        with scratch() as ours, scratch() as theirs:
            stored = self.stored if self.stored.partitioned else spill.regrouped(ours, self.stored)
            reading = Reading.of(outcome, "outcome table", self.reader.options)
            with track("Reading", reading.size) as advance:
                chunks = reading.chunks(advance)
                first, columns = next(chunks), partial(Columns, roles=outcomes.ROLES)
                if self.count > 1:
                    columns(first)["auction"]  # Refuses a table that has none.
                pieces = runs(tagged(chain([first], chunks), columns), self.index.starts[1])
                claims = spill.by_auction(theirs, pieces, stored.parts)
            origin = Origin(first.name, first.header, reading.place, reading.notation)
            yield replace(self, stored=stored, claims=(origin, claims))

    @contextmanager
    def ordering(self, write: Write) -> Iterator[Write]:
        if not self.stored.partitioned:
            yield lambda rows: write(rows.drop_columns(NUMBER))
            return
        with scratch() as folder:
            result = Spill(folder, 0, self.stored.parts, partitioned=True)

            def partition_by_run(rows: pa.Table) -> None:
                nonlocal result
                run = np.searchsorted(self.index.starts, rows[NUMBER].to_numpy(), "right") - 1
                spill.hash_partition(folder, result.files, rows, run, result.parts)
                result = replace(result, files=result.files + 1)

            yield partition_by_run
            with track("Writing", result.parts) as advance:
                for rows in result:
                    write(rows.sort_by(NUMBER).drop_columns(NUMBER))
                    advance(1)

    def map_claims(
        self, work: Callable[[Auctions, ReportedOutcome | None], _Result], description: str
    ) -> Iterator[_Result]:
        """Apply ``work`` to each part and to what is claimed of it, giving each warning once."""
        task = Task(self.origin, self.reader, self.stored, self.claims, work)
        absences: Counter[str] = Counter()
        wording: dict[str, str] = {}
        worked = 0
        with (
            track(description, self.stored.parts) as advance,
            closing(self._answers(task)) as answers,
        ):
            for answer in answers:
                advance(1)
                if answer is None:
                    continue
                worked += 1
                for message, category in answer.warnings:
                    self._warn(message, category)
                absent = {text.partition(" Did you mean")[0]: text for text in answer.absences}
                absences.update(absent.keys())
                wording |= absent
                yield answer.result
        for key, parts in absences.items():
            if parts == worked:
                self._warn(wording[key], InputWarning)

    def _answers(self, task: Task[_Result]) -> Generator[Answer[_Result] | None, None, None]:
        if self.cluster is None:
            yield from map(task, range(task.stored.parts))
            return
        import cloudpickle

        # A task holds all the click rates, which are too large to send with every part.
        with scratch() as folder:
            try:
                (folder / "task").write_bytes(cloudpickle.dumps(task))
            except (pickle.PicklingError, TypeError) as error:
                raise InputError(
                    f"The mechanism cannot be sent to Dask's workers: {error}. Keep open files "
                    "and locks out of it, or run without Dask."
                ) from None
            done = 0
            try:
                for answer in self.cluster.map(
                    partial(from_file, folder / "task"), task.stored.parts
                ):
                    yield answer
                    done += 1
            except CodeError:
                task(done)  # Pickled code forgets its file, so only here can the error name it.
                raise

    def _warn(self, message: str, category: type[Warning]) -> None:
        if message not in self._said:
            self._said.add(message)
            warnings.warn(message, category, stacklevel=2)
