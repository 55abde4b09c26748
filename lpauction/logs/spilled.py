"""A log in temporary files, worked on a part at a time."""

import pickle
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa

from lpauction.core.errors import InputError, InputWarning
from lpauction.core.progress import track
from lpauction.core.temporary import scratch, using
from lpauction.engines.user_code import CodeError
from lpauction.files.bids import BidReader
from lpauction.files.outcome_join import USE_THE_LOG
from lpauction.files.outcomes import ReportedOutcome, outcome_columns, reported_outcome
from lpauction.files.output.tables import Write
from lpauction.files.source import Reading, Source
from lpauction.files.tables.table import quoted
from lpauction.logs import spill
from lpauction.logs.dask import Cluster
from lpauction.logs.parts import Joined, Parts, Wanted
from lpauction.logs.rows import HASH, NUMBER, Origin, joined, runs, tagged
from lpauction.logs.spill import AuctionIndex, Spill
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome
from lpauction.market.sampling import Hashes

_Result = TypeVar("_Result")

# Neither catching warnings nor Pyomo is safe in the threads of a user's own Dask worker.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True, eq=False)
class Answer(Generic[_Result]):
    """What the work on one part gave.

    Attributes:
        warnings: those that hold for the log if they hold for this part.
        absences: a mechanism's warnings that it names a label which no bid has. They hold for the
            log only if every part gives them.
    """

    result: _Result
    warnings: list[tuple[str, type[Warning]]]
    absences: list[str]


@dataclass(frozen=True, eq=False)
class Task(Generic[_Result]):
    """Reads a part, with its share of an outcome table if one is ``reported``, and works on it.

    It only reads, so doing it twice does no harm.
    """

    origin: Origin
    reader: BidReader
    stored: Spill
    reported: tuple[Origin, Spill] | None
    work: Callable[[Auctions, ReportedOutcome | None], _Result]

    def __call__(self, index: int) -> Answer[_Result] | None:
        with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            if (part := self._read(index)) is None:
                return None
            from_reading = len(caught)
            answer = Answer(self.work(*part), [], [])
        for number, each in enumerate(caught):
            if number >= from_reading and each.category is InputWarning:
                answer.absences.append(str(each.message))
            else:
                answer.warnings.append((str(each.message), each.category))
        return answer

    def _read(self, index: int) -> tuple[Auctions, ReportedOutcome | None] | None:
        rows, options = self.stored.part(index), self.reader.options
        stated = self.reported[0].table(self.reported[1].part(index)) if self.reported else None
        if not len(rows):
            if stated:
                label = quoted(outcome_columns(stated, options)["auction"].labels().at(0))
                raise stated.error(0, f"the log has no auction {label}. {USE_THE_LOG}")
            return None
        auctions = self.reader.auctions(self.origin.table(rows), rows[NUMBER].to_numpy())
        return auctions, None if stated is None else reported_outcome(stated, auctions, options)


def from_file(path: Path, index: int) -> Any:
    """Do, on a Dask worker, one part of the task that was saved at ``path``."""
    try:
        task = pickle.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"A Dask worker cannot read {path}: {error.strerror}. Set TMPDIR to a folder that the "
            "workers see under the same path, and run them as the same user."
        ) from None
    except ImportError as error:
        raise InputError(
            f"A Dask worker cannot load the mechanism: {error}. Install that on every worker."
        ) from None
    return task(index)


@dataclass(eq=False)
class Spilled(Parts):
    """A log in temporary files, whose parts are worked on in turn or by a ``cluster``."""

    origin: Origin
    reader: BidReader
    stored: Spill
    index: AuctionIndex
    cluster: Cluster | None
    streamed = True
    _said: set[str] = field(default_factory=set)

    def group(self, stack: ExitStack) -> None:
        """Partition the rows by auction, unless no auction is in two runs of them."""
        if self.count < self.index.entries:
            runs_of_rows = self.stored
            self.stored = spill.regrouped(stack.enter_context(scratch()), runs_of_rows)
            for path in runs_of_rows.folder.glob("*.arrow"):
                path.unlink()

    def hashes(self) -> Iterable[Hashes]:
        return self.index.hashes()

    def select(self, wanted: Wanted | None) -> Auctions | None:
        kept = [
            rows.filter(wanted(rows[HASH].to_numpy())) if wanted else rows for rows in self.stored
        ]
        rows = joined(kept).sort_by(NUMBER)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            found = self.reader.auctions(self.origin.table(rows)) if len(rows) else None
        for each in caught:  # The parts give the same ones.
            self._warn(str(each.message), each.category)
        return found

    def first(self) -> Hashes:
        found = (rows[HASH].to_numpy()[rows[NUMBER].to_numpy() == 0] for rows in self.stored)
        return next(first for first in found if len(first))

    def least_size(self) -> tuple[int, int]:
        columns = self.reader.columns(self.origin.table(self.stored.part(0)))
        merges = self.reader.options.repeated or "slot" in columns or self.reader.survey.has_no_bids
        rows = self.count if merges else self.index.starts[-1]
        return rows, int(self.reader.rates.rates.slots.min())

    def map_joined(
        self, work: Joined[_Result], outcome: Outcome | Source | None, description: str
    ) -> Iterator[_Result]:
        if outcome is None:
            yield from self._run(
                Task(self.origin, self.reader, self.stored, None, work), description
            )
            return
        with scratch() as ours, scratch() as theirs:
            stored = self.stored if self.stored.partitioned else spill.regrouped(ours, self.stored)
            table = outcome.to_frame() if isinstance(outcome, Outcome) else outcome
            reading = Reading.of(table, "outcome table", self.reader.options)
            with track("Reading", reading.size) as advance:
                chunks = reading.chunks(advance)
                first, columns = next(chunks), partial(outcome_columns, options=self.reader.options)
                if self.count > 1:
                    columns(first)["auction"]  # Refuses a table that has none.
                pieces = runs(tagged(chain([first], chunks), columns), self.index.starts[1])
                origin = Origin(first.name, first.header, reading.place, reading.notation)
                reported = origin, spill.by_auction(theirs, pieces, stored.parts)
            yield from self._run(
                Task(self.origin, self.reader, stored, reported, work), description
            )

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

    def _run(self, task: Task[_Result], description: str) -> Iterator[_Result]:
        """Do ``task`` on each part, giving each warning once."""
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
                with using(folder):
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
