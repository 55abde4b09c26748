"""Shrinking a MIP's big Ms and idle bounds, which changes none of its solutions.

A solver takes 1e-7 for the integer 0. In x ≤ 1e8 y that lets x reach 10 while y is "off". Where
the other rows imply x ≤ 10, the row x ≤ 32 y says the same of an integer y, and hides nothing.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from lpauction.core.arrays import Floats, Ints
from lpauction.solvers.standard_form import StandardForm

_PASSES = 4
_ROUNDING = 2.0**-46  # as a share of a sum's terms; every deduction is loosened by it
_PADDING = 2.0**-6  # A deduced bound stays clear of the row that implies it.
_NEAR_INTEGER = 1e-6
_OVERSIZED = 2.0**10  # how many times larger than it need be a number is, before it is replaced
_WIDE = 1e6  # the ratio that a solver's tolerance for integers can hide


def tightened(program: StandardForm) -> StandardForm:
    """Return a program with the same variables and solutions; itself, if nothing is oversized.

    If its bounds cross, that proves that it has no solution.
    """
    right = np.append(program.row_upper, -program.row_lower)
    finite = np.flatnonzero(np.isfinite(right))
    matrix = csr_array(vstack([program.matrix, -program.matrix], format="csr"))[finite]
    right = right[finite]  # Now every row reads matrix · x ≤ right.
    row = np.repeat(np.arange(len(right)), np.diff(matrix.indptr))
    entries, column = matrix.data, matrix.indices
    lower, upper = _implied_bounds(program, matrix, row, right)
    if (lower > upper).any():
        return replace(program, lower=lower, upper=upper)
    worst = np.where(entries > 0, upper[column], lower[column])
    total, error, unbounded = _sums(entries * worst, row, right)
    excess = np.where(unbounded > 0, np.inf, total - right + error)
    # One step of an integer from its worst end need only make up the most that the row can exceed.
    least = np.ones(len(right))
    np.minimum.at(least, row, np.abs(entries))
    enough = np.exp2(np.ceil(np.log2(np.maximum(2 * excess, least))))[row]
    big = program.integer[column] & (np.abs(worst) <= 1) & (np.abs(entries) > _OVERSIZED * enough)
    if not (big.any() or _largest_bound(program) > _WIDE):
        return program
    shrunk: Floats = np.where(big, np.sign(entries) * enough, entries)
    for sign, factors in ((-1, entries), (1, shrunk)):  # The big terms cancel first.
        right = right + sign * np.bincount(row[big], factors[big] * worst[big], len(right))
    matrix.data = shrunk
    needed = np.flatnonzero(excess > 0)
    return replace(
        program,
        lower=lower,
        upper=upper,
        matrix=matrix[needed],
        row_lower=np.full(len(needed), -np.inf),
        row_upper=right[needed],
    )


def is_delicate(program: StandardForm) -> bool:
    """Say whether a big M or a huge bound remains, so that one solve is not to be trusted."""
    matrix = program.matrix
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    least = np.full(matrix.shape[0], np.inf)
    np.minimum.at(least, row, np.abs(matrix.data))
    big = program.integer[matrix.indices] & (np.abs(matrix.data) >= _WIDE * least[row])
    return bool(big.any()) or _largest_bound(program) > _WIDE


def _largest_bound(program: StandardForm) -> float:
    sizes = np.abs(np.r_[program.lower, program.upper, program.row_lower, program.row_upper])
    return float(sizes[np.isfinite(sizes)].max(initial=0.0))


def _sums(terms: Floats, row: Ints, right: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each row's sum of finite terms, a limit to its error, and its count of other terms."""
    endless = np.isinf(terms)
    terms = np.where(endless, 0.0, terms)
    total, size, count = (
        np.bincount(row, each, len(right)).astype(float) for each in (terms, np.abs(terms), endless)
    )
    return total, _ROUNDING * (size + np.abs(right)), count


def _implied_bounds(
    program: StandardForm, matrix: "csr_array[np.float64]", row: Ints, right: Floats
) -> tuple[Floats, Floats]:
    """Bound each variable by what its rows leave when all the others are at their most helpful."""
    entries, column = matrix.data, matrix.indices
    lower, upper, rising = program.lower.copy(), program.upper.copy(), matrix.data > 0
    for _ in range(_PASSES):
        terms = entries * np.where(rising, lower[column], upper[column])
        total, error, unbounded = _sums(terms, row, right)
        endless = np.isinf(terms)
        room = (right - total + error)[row] + np.where(endless, 0.0, terms)
        limit = np.where(unbounded[row] > endless, np.inf, room) / np.abs(entries)
        integer = program.integer[column]
        limit += np.where(integer, _NEAR_INTEGER, _PADDING) * np.maximum(np.abs(limit), 1.0)
        limit = np.where(integer, np.floor(limit), limit)
        np.minimum.at(upper, column[rising], limit[rising])
        np.maximum.at(lower, column[~rising], -limit[~rising])
    return lower, upper
