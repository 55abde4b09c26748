"""A linear or mixed-integer program as arrays: what every back end reads and returns."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from numbers import Real

import numpy as np
from scipy.sparse import csr_array

from lpauction.core.arrays import Bools, Floats
from lpauction.core.errors import InputError


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise cost · x over lower ≤ x ≤ upper and row_lower ≤ matrix x ≤ row_upper.

    It is always a minimisation, because the sign of a maximisation's duals differs between
    solvers and between their versions.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: "csr_array[np.float64]"
    row_lower: Floats
    row_upper: Floats


class Status(StrEnum):
    """Why a solve stopped. Whether it has a solution is another matter."""

    OPTIMAL = "optimal"
    GAP_LIMIT = "gap limit"
    TIME_LIMIT = "time limit"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solve found.

    Attributes:
        values: the best feasible point, or None if there is none.
        duals: for an LP at its optimum, how the least cost changes with each row's bound.
        bound: for a MIP, a proven lower bound on the cost.
    """

    status: Status
    values: Floats | None = None
    duals: Floats | None = None
    bound: float = -np.inf


@dataclass(frozen=True, eq=False)
class SolveOptions:
    """When a solve may stop, and where a MIP starts.

    Attributes:
        constant: what the objective adds to the cost, which counts in a relative gap.
        careful: a MIP's second solve, for which a back end takes its strictest settings.
    """

    seconds: float | None = None
    gap: float = 0.0  # Solvers default to 1e-4, which swamps a difference of two optima.
    start: Floats | None = None
    constant: float = 0.0
    careful: bool = False


Backend = Callable[[StandardForm, SolveOptions], Solution]


def within(seconds: float | None, backend: Backend) -> Backend:
    """Give all the calls of ``backend`` from now on one time limit between them."""
    if seconds is None:
        return backend
    deadline = time.perf_counter() + seconds
    return lambda program, options: backend(
        program, replace(options, seconds=max(deadline - time.perf_counter(), 1e-3))
    )


def check_time_limit(seconds: object) -> None:
    """Refuse a user's time limit unless it is a positive number."""
    if not (isinstance(seconds, Real) and 0 < float(seconds) < np.inf):
        raise InputError(f"The time limit is {seconds}. Give a positive number of seconds.")


def check_gap(gap: object) -> None:
    """Refuse a user's gap unless it is a share from 0 up."""
    if not (isinstance(gap, Real) and 0 <= float(gap) < np.inf):
        raise InputError(f"The gap is {gap}. Give a share from 0 up, such as 0.01.")


class Stack:
    """Independent programs side by side in one, which spares a solver's start-up for each.

    ``of_row`` and ``of_column`` say which program each row and column of ``whole`` is from.
    """

    def __init__(self, programs: Sequence[StandardForm]) -> None:
        self.programs, self.whole = programs, _joined(programs)
        self._widths = [len(program.cost) for program in programs]
        self._heights = [len(program.row_lower) for program in programs]
        self.of_column = np.repeat(np.arange(len(programs)), self._widths)
        self.of_row = np.repeat(np.arange(len(programs)), self._heights)

    def by_columns(self, numbers: Floats) -> list[Floats]:
        return np.split(numbers, np.cumsum(self._widths)[:-1])

    def by_rows(self, numbers: Floats) -> list[Floats]:
        return np.split(numbers, np.cumsum(self._heights)[:-1])

    def holds(self, rows: Bools, columns: Bools) -> Bools:
        """Say of each program whether something is true of all its rows and columns."""
        passed = np.ones(len(self.programs), bool)
        passed[self.of_row[~rows]] = passed[self.of_column[~columns]] = False
        return passed

    def bound_sizes(
        self, extreme: np.ufunc, rows: Floats | float = 1.0, columns: Floats | float = 1.0
    ) -> Floats:
        """Return each program's ``fmin`` or ``fmax`` bound but for 0 and ∞, once scaled; or 1."""
        whole, found = self.whole, np.full(len(self.programs), np.nan)
        for bounds, block in (
            (np.abs([whole.lower, whole.upper]) / columns, self.of_column),
            (np.abs([whole.row_lower, whole.row_upper]) * rows, self.of_row),
        ):
            side, place = np.nonzero(np.isfinite(bounds) & (bounds > 0))
            extreme.at(found, block[place], bounds[side, place])
        return np.where(np.isnan(found), 1.0, found)

    @cached_property
    def least_bound(self) -> Floats:
        return self.bound_sizes(np.fmin)


def _joined(programs: Sequence[StandardForm]) -> StandardForm:
    if len(programs) == 1:
        return programs[0]
    matrices = [program.matrix for program in programs]
    widths = np.array([len(program.cost) for program in programs])
    entries = np.array([len(matrix.data) for matrix in matrices])
    heights = np.array([len(program.row_lower) for program in programs])
    data = np.concatenate([matrix.data for matrix in matrices])
    columns = np.concatenate([matrix.indices for matrix in matrices])
    ends = np.concatenate([matrix.indptr[1:] for matrix in matrices])
    columns = columns + np.repeat(np.cumsum(widths) - widths, entries)
    starts = np.append(0, ends + np.repeat(np.cumsum(entries) - entries, heights))
    return StandardForm(
        matrix=csr_array((data, columns, starts), shape=(heights.sum(), widths.sum())),
        **{
            name: np.concatenate([getattr(program, name) for program in programs])
            for name in ("cost", "lower", "upper", "integer", "row_lower", "row_upper")
        },
    )
