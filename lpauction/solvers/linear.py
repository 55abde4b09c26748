"""Solving LPs, so that every verdict comes with a proof that arithmetic has checked.

"Optimal" is proved by duals. "Infeasible" is proved by the LP of the least violation, and
"unbounded" by a feasible point and a ray. The solver's own word counts for nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array, hstack

from lpauction.core.errors import SolverError
from lpauction.solvers import conditions
from lpauction.solvers.refinement import solve_refined
from lpauction.solvers.scaling import Unit, scale
from lpauction.solvers.standard_form import (
    Backend,
    Solution,
    SolveOptions,
    Stack,
    StandardForm,
    Status,
)

_Verdicts = Sequence[Solution | None]
_Step = Callable[[Stack, Backend], _Verdicts]


def solve_lps(programs: Sequence[StandardForm], backend: Backend) -> list[Solution]:
    """Solve LPs as one stack, and those whose answers fail the check again in other ways."""
    steps: list[_Step] = [_crossed, _OPTIMA[0], _infeasible, *_OPTIMA[1:], _unbounded]
    return _settled(programs, backend, steps)


def _settled(
    programs: Sequence[StandardForm], backend: Backend, steps: Sequence[_Step]
) -> list[Solution]:
    """Take steps until one settles some of the programs, and then begin again with the rest."""
    if not programs:
        return []
    stack, failures = Stack(programs), []
    for step in steps:
        try:
            found = step(stack, backend)
        except SolverError as error:
            failures.append(error)
            continue
        if any(found):
            left = [each for each, verdict in zip(programs, found, strict=True) if not verdict]
            rest = iter(_settled(left, backend, steps))
            return [verdict or next(rest) for verdict in found]
    if half := len(programs) // 2:
        return _settled(programs[:half], backend, steps) + _settled(programs[half:], backend, steps)
    raise failures[0] if failures else unproved()


def unproved() -> SolverError:
    """Return the error for a program on which no answer passed."""
    return SolverError(
        "The solver's answers, scaled and unscaled, fail the check against the model as written. "
        "Remove huge bounds that cannot bind, make each big M smaller, or try another solver."
    )


def _crossed(stack: Stack, _: Backend) -> _Verdicts:
    """Settle the programs in which a lower bound exceeds its upper, which CBC cannot even read."""
    whole = stack.whole
    sound = stack.holds(whole.row_lower <= whole.row_upper, whole.lower <= whole.upper)
    return [None if each else Solution(Status.INFEASIBLE) for each in sound.tolist()]


def _optima(unit: Unit, stack: Stack, backend: Backend) -> _Verdicts:
    scaled = scale(stack, unit)
    found = solve_refined(scaled.program, lambda program: backend(program, SolveOptions()))
    values = None if found.values is None else found.values * scaled.value_factors
    if found.status == Status.TIME_LIMIT:
        if values is None or not conditions.feasible(stack, values).all():
            return [Solution(found.status)] * len(stack.programs)
        return [Solution(found.status, part) for part in stack.by_columns(values)]
    if values is None or found.duals is None:
        return []
    passed, values, duals = conditions.optimal(stack, values, found.duals * scaled.dual_factors)
    parts = zip(passed.tolist(), stack.by_columns(values), stack.by_rows(duals), strict=True)
    return [Solution(Status.OPTIMAL, x, y) if proved else None for proved, x, y in parts]


_OPTIMA = [partial(_optima, unit) for unit in Unit]


def _infeasible(stack: Stack, backend: Backend) -> _Verdicts:
    """Settle the programs in which even the least violation breaks a row."""
    return [
        Solution(Status.INFEASIBLE) if met is False else None for met in _has_point(stack, backend)
    ]


def _has_point(stack: Stack, backend: Backend) -> list[bool | None]:
    """Say of each program whether it is feasible; None if time runs out."""
    points = []
    elastic = _settled([_elastic(program) for program in stack.programs], backend, _OPTIMA)
    for program, found in zip(stack.programs, elastic, strict=True):
        if found.status != Status.OPTIMAL or found.values is None:
            return [None] * len(elastic)
        points.append(found.values[: len(program.cost)])
    return conditions.feasible(stack, np.concatenate(points)).tolist()


def _elastic(program: StandardForm) -> StandardForm:
    """Let each row miss its bounds, and minimise the total miss."""
    short, over = (
        np.flatnonzero(np.isfinite(side)) for side in (program.row_lower, program.row_upper)
    )
    rows, signs = np.append(short, over), np.repeat([1.0, -1.0], [len(short), len(over)])
    count = len(rows)
    misses = csr_array((signs, (rows, np.arange(count))), shape=(len(program.row_lower), count))
    return replace(
        program,
        cost=np.append(np.zeros_like(program.cost), np.ones(count)),
        lower=np.append(program.lower, np.zeros(count)),
        upper=np.append(program.upper, np.full(count, np.inf)),
        integer=np.zeros(len(program.cost) + count, bool),
        matrix=hstack([program.matrix, misses], format="csr"),
    )


def _unbounded(stack: Stack, backend: Backend) -> _Verdicts:
    """Settle the feasible programs whose cost falls for ever in some direction."""
    rays = _settled([_directions(program) for program in stack.programs], backend, _OPTIMA)
    verdicts = []
    for program, ray, met in zip(stack.programs, rays, _has_point(stack, backend), strict=True):
        terms = program.cost * (0.0 if ray.values is None else ray.values)
        falls = terms.sum() < -conditions.TOLERANCE * np.abs(terms).sum()
        verdicts.append(Solution(Status.UNBOUNDED) if met and falls else None)
    return verdicts


def _directions(program: StandardForm) -> StandardForm:
    """Minimise the cost over the steps, of at most 1, that can be repeated for ever."""
    return replace(
        program,
        lower=np.where(np.isfinite(program.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(program.upper), 0.0, 1.0),
        row_lower=np.where(np.isfinite(program.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(program.row_upper), 0.0, np.inf),
    )
