"""The work on one part of a log. It only reads, so doing it twice does no harm."""

import pickle
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from lpauction.core.errors import InputError, InputWarning
from lpauction.files import outcomes
from lpauction.files.bids import BidReader
from lpauction.files.outcome_join import USE_THE_LOG
from lpauction.files.outcomes import ReportedOutcome, reported_outcome
from lpauction.files.tables.columns import Columns
from lpauction.files.tables.table import quoted
from lpauction.logs.rows import NUMBER, Origin
from lpauction.logs.spill import Spill
from lpauction.market.auctions import Auctions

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
    """Reads a part, with its share of an outcome table if there are ``claims``, and works on it."""

    origin: Origin
    reader: BidReader
    stored: Spill
    claims: tuple[Origin, Spill] | None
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
        rows = self.stored.part(index)
        stated = self.claims[0].table(self.claims[1].part(index)) if self.claims else None
        if not len(rows):
            if stated:
                label = quoted(Columns(stated, outcomes.ROLES)["auction"].labels().at(0))
                raise stated.error(0, f"the log has no auction {label}. {USE_THE_LOG}")
            return None
        auctions = self.reader.auctions(self.origin.table(rows), rows[NUMBER].to_numpy())
        return auctions, None if stated is None else reported_outcome(stated, auctions)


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
