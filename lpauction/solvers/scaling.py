"""Scaling by powers of two, which changes no digit.

Solvers' tolerances are absolute. Unscaled, values near 1e-6 give wrong optima, a matrix entry of
1e-9 vanishes, and one of 1e15 silently drops the constraints.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy.sparse import csr_array

from lpauction.core.arrays import Floats
from lpauction.solvers.standard_form import Stack, StandardForm

_PASSES = 20

# A MIP cannot be refined as an LP can. Large costs put more of their digits above the tolerances.
_MIP_COST = 2.0**16


class Unit(Enum):
    """Which of an LP's bounds becomes 1, in the order in which they are tried.

    A huge bound that never binds, taken as the unit, pushes the others under the tolerance.
    """

    LARGEST = auto()
    SMALLEST = auto()
    AS_WRITTEN = auto()  # Only the costs are scaled.


@dataclass(frozen=True, eq=False)
class Scaled:
    """A scaled program, with the factors that take its answers back."""

    program: StandardForm
    value_factors: Floats
    dual_factors: Floats
    cost_factors: Floats  # one for each block


def scale(stack: Stack, unit: Unit) -> Scaled:
    """Bring the entries, costs and bounds of each block of a stack to about 1.

    Integer variables keep their units.
    """
    program, column_block, row_block = stack.whole, stack.of_column, stack.of_row
    is_mip = program.integer.any()
    if unit == Unit.AS_WRITTEN:
        rows, columns = np.ones(len(row_block)), np.ones(len(column_block))
    else:
        rows, columns = _equilibrate(program)
        if not is_mip:
            extreme = np.fmax if unit == Unit.LARGEST else np.fmin
            size = _power_of_two(stack.bound_sizes(extreme, rows, columns))
            rows, columns = rows / size[row_block], columns * size[column_block]
    largest = np.zeros(len(stack.programs))
    np.maximum.at(largest, column_block, np.abs(program.cost) * columns)
    cost_unit = _power_of_two(largest) / (_MIP_COST if is_mip else 1.0)
    matrix = program.matrix
    entries = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    scaled = replace(
        program,
        cost=program.cost * columns / cost_unit[column_block],
        lower=program.lower / columns,
        upper=program.upper / columns,
        matrix=csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape),
        row_lower=program.row_lower * rows,
        row_upper=program.row_upper * rows,
    )
    return Scaled(scaled, columns, rows * cost_unit[row_block], cost_unit)


def _power_of_two(sizes: Floats) -> Floats:
    """Return the greatest power of two that is at most each size, and 1 for a size of 0."""
    return np.where(sizes > 0, np.ldexp(0.5, np.frexp(sizes)[1]), 1.0)


def _equilibrate(program: StandardForm) -> tuple[Floats, Floats]:
    """Return row and column factors under which the entries' geometric means are near 1."""
    matrix = program.matrix
    height, width = matrix.shape
    logs = np.log2(np.abs(matrix.data))
    rows, columns = np.zeros(height), np.zeros(width)
    if logs.any():
        row_of = np.repeat(np.arange(height), np.diff(matrix.indptr))
        in_row = np.maximum(np.diff(matrix.indptr), 1)
        in_column = np.maximum(np.bincount(matrix.indices, minlength=width), 1)
        for _ in range(_PASSES):
            rows = -np.bincount(row_of, logs + columns[matrix.indices], height) / in_row
            columns = -np.bincount(matrix.indices, logs + rows[row_of], width) / in_column
            columns[program.integer] = 0
    return np.exp2(np.round(rows)), np.exp2(np.round(columns))
