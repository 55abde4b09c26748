"""Checking an answer against the program as written, by arithmetic.

Each row and each column is judged against its own terms, never against the program's largest
number. So an answer that passes is exactly right for a program whose every number is within
``TOLERANCE`` of the one written, as a share of that number.
"""

import numpy as np

from lpauction.core.arrays import Bools, Floats, Ints
from lpauction.solvers.standard_form import Stack, StandardForm

TOLERANCE = 1e-9
# Huge terms that cancel must not excuse a miss as large as the program's small numbers.
_OF_LEAST_BOUND, _ROUNDING = 1e-6, 1e-13
_SWEEPS = 8


def feasible(stack: Stack, values: Floats) -> Bools:
    """Say of each program whether ``values`` meet its rows, bounds and integrality."""
    whole = stack.whole
    inside = (whole.lower <= values) & (values <= whole.upper)
    inside &= ~whole.integer | (values == np.round(values))
    return stack.holds(_RowStates(stack, values).met, inside)


def optimal(stack: Stack, values: Floats, duals: Floats) -> tuple[Bools, Floats, Floats]:
    """Say of each LP whether its values and duals prove each other optimal; return them, tidied.

    Both must be feasible, and complementary, which closes the gap term by term. A solver leaves
    specks where it means zero, and no relative test can pass those. So they are swept from the
    rows and columns that fail, and what remains must pass in full.
    """
    whole = stack.whole
    sizes = abs(whole.matrix)
    values = np.clip(values, whole.lower, whole.upper)
    for _ in range(_SWEEPS):
        rows = _RowStates(stack, values)
        # A row that is not at a bound has no price. If it needed one, a column now fails.
        duals = np.where(np.where(duals > 0, rows.at_lower, rows.at_upper), duals, 0.0)
        columns = _columns_met(whole, values, duals)
        passed = stack.holds(rows.met, columns)
        if passed.all():
            break
        stray_values = _specks(values, stack.of_column) & (sizes.T @ ~rows.met + ~columns > 0)
        stray_duals = _specks(duals, stack.of_row) & (sizes @ ~columns > 0)
        if not (stray_values.any() or stray_duals.any()):
            break
        values = np.clip(np.where(stray_values, 0.0, values), whole.lower, whole.upper)
        duals = np.where(stray_duals, 0.0, duals)
    return passed, values, duals


class _RowStates:
    """Which rows hold at some values, and which are at a bound."""

    def __init__(self, stack: Stack, values: Floats) -> None:
        whole = stack.whole
        activity, size = whole.matrix @ values, abs(whole.matrix) @ np.abs(values)
        least = stack.least_bound[stack.of_row]
        allowed = np.minimum(TOLERANCE * size, _OF_LEAST_BOUND * least + _ROUNDING * size)
        if whole.integer.any():  # A sum of whole numbers has no rounding to excuse a miss of 1.
            inexact = whole.matrix.copy()
            inexact.data = (inexact.data % 1 != 0) + 1.0 * ~whole.integer[inexact.indices]
            exact = (inexact.sum(axis=1) == 0) & (size < 2.0**53)
            allowed[exact] = np.minimum(allowed[exact], 0.5)
        above, below = activity - whole.row_lower, whole.row_upper - activity
        self.met = (above >= -allowed) & (below >= -allowed)
        self.at_lower, self.at_upper = above <= allowed, below <= allowed


def _columns_met(program: StandardForm, values: Floats, duals: Floats) -> Bools:
    """Say of each variable whether its reduced cost is zero, or holds it against a bound."""
    reduced = program.cost - program.matrix.T @ duals
    size = np.abs(program.cost) + abs(program.matrix).T @ np.abs(duals)
    room = np.where(reduced > 0, values - program.lower, program.upper - values)
    return (np.abs(reduced) <= TOLERANCE * size) | (room <= _ROUNDING * np.abs(values))


def _specks(numbers: Floats, block: Ints) -> Bools:
    largest = np.zeros(block.max(initial=0) + 1)
    np.maximum.at(largest, block, np.abs(numbers))
    return (numbers != 0) & (np.abs(numbers) <= TOLERANCE * largest[block])
