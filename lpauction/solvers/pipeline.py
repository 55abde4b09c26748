"""The one solve path: scale, call a back end, refine, and scale back."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from importlib import import_module

import numpy as np

from lpauction.core.choices import SOLVERS
from lpauction.core.errors import check_choice
from lpauction.solvers.refinement import solve_refined
from lpauction.solvers.scaling import scale
from lpauction.solvers.standard_form import Solution, SolveOptions, StandardForm, Status, stack

_Backend = Callable[[StandardForm, SolveOptions], Solution]

_STACK_COLUMNS = 8_000  # Past this a stack saves no more start-up, and pivots get dearer.
_CLOSED_GAP = 1e-9


def solve_program(
    program: StandardForm, solver: str, options: SolveOptions | None = None
) -> Solution:
    """Solve one LP or MIP with "highs" or "cbc"."""
    return _solve_stack([program], solver, options or SolveOptions())[0]


def solve_programs(programs: Iterable[StandardForm], solver: str) -> Iterator[Solution]:
    """Solve many small LPs, several to a call of the solver."""
    batch: list[StandardForm] = []
    columns = 0
    for program in programs:
        batch.append(program)
        columns += len(program.cost)
        if columns >= _STACK_COLUMNS:
            yield from _solve_stack(batch, solver, SolveOptions())
            batch, columns = [], 0
    if batch:
        yield from _solve_stack(batch, solver, SolveOptions())


def _solve_stack(
    programs: Sequence[StandardForm], solver: str, options: SolveOptions
) -> list[Solution]:
    backend = _backend(solver)
    widths = np.array([len(program.cost) for program in programs])
    heights = np.array([len(program.row_lower) for program in programs])
    scaled = scale(stack(programs), widths, heights)
    if scaled.program.integer.any():
        start = None if options.start is None else options.start / scaled.value_factors
        found = _judged(scaled.program, backend(scaled.program, replace(options, start=start)))
    else:
        found = solve_refined(scaled.program, _sharing(backend, options.seconds))
    bound = found.bound * float(scaled.cost_factors[0])
    if found.values is None:
        if len(programs) == 1:
            return [Solution(found.status, bound=bound)]
        halves = programs[: len(programs) // 2], programs[len(programs) // 2 :]
        return [solution for half in halves for solution in _solve_stack(half, solver, options)]
    values = np.split(found.values * scaled.value_factors, np.cumsum(widths)[:-1])
    if found.duals is None:
        return [Solution(found.status, part, bound=bound) for part in values]
    duals = np.split(found.duals * scaled.dual_factors, np.cumsum(heights)[:-1])
    return [Solution(found.status, *parts) for parts in zip(values, duals, strict=True)]


def _backend(solver: str) -> _Backend:
    return import_module(f"lpauction.solvers.{check_choice('The solver', solver, SOLVERS)}").solve


def _sharing(backend: _Backend, seconds: float | None) -> Callable[[StandardForm], Solution]:
    """Give all the rounds of a refinement one time limit between them."""
    if seconds is None:
        return lambda program: backend(program, SolveOptions())
    deadline = time.perf_counter() + seconds
    return lambda program: backend(program, SolveOptions(max(deadline - time.perf_counter(), 1e-3)))


def _judged(program: StandardForm, found: Solution) -> Solution:
    """Round a MIP's integers, and call it optimal only if its gap is closed."""
    if found.values is None:
        return found
    values = np.where(program.integer, np.round(found.values), found.values)
    cost = float(program.cost @ found.values)
    is_open = cost - found.bound > _CLOSED_GAP * max(abs(cost), np.abs(program.cost).max(), 1.0)
    status = Status.GAP_LIMIT if found.status == Status.OPTIMAL and is_open else found.status
    return Solution(status, values, bound=found.bound)
