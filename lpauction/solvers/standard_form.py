"""A linear or mixed-integer program as arrays: what both back ends read and return."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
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
    """When a solve may stop, and where a MIP starts."""

    seconds: float | None = None
    gap: float = 0.0  # Solvers default to 1e-4, which swamps a difference of two optima.
    start: Floats | None = None


def check_time_limit(seconds: object) -> None:
    """Refuse a user's time limit unless it is a positive number."""
    if not (isinstance(seconds, Real) and 0 < float(seconds) < np.inf):
        raise InputError(f"The time limit is {seconds}. Give a positive number of seconds.")


def check_gap(gap: object) -> None:
    """Refuse a user's gap unless it is a share from 0 up."""
    if not (isinstance(gap, Real) and 0 <= float(gap) < np.inf):
        raise InputError(f"The gap is {gap}. Give a share from 0 up, such as 0.01.")


def stack(programs: Sequence[StandardForm]) -> StandardForm:
    """Set independent programs side by side in one, which spares a solver's start-up for each."""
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
