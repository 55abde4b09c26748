"""Solving a MIP, and holding its answer to the program as written.

Arithmetic can prove a solution feasible, and best for its integers. That no other integers do
better is the solver's word, so wherever its tolerances could have misled it, it is asked twice.
"""

import math
from dataclasses import replace

import numpy as np

from lpauction.core.arrays import Floats
from lpauction.core.errors import SolverError
from lpauction.solvers import conditions
from lpauction.solvers.linear import solve_lps, unproved
from lpauction.solvers.scaling import Unit, scale
from lpauction.solvers.standard_form import (
    Backend,
    Solution,
    SolveOptions,
    Stack,
    StandardForm,
    Status,
    within,
)
from lpauction.solvers.tightening import is_delicate, tightened

_CLOSED_GAP = 1e-9
_AGREE = 1e-6  # as a share of the cost's terms: solvers take a number this near 1 for 1
_COMPLETION_SECONDS = 5.0  # A stopped solve's answer must still be checked.


def solve_mip(program: StandardForm, backend: Backend, options: SolveOptions) -> Solution:
    """Solve a MIP, scaled and if need be unscaled, and return the best answer that passes."""
    program = replace(
        program,
        lower=np.where(program.integer, np.ceil(program.lower - 1e-9), program.lower),
        upper=np.where(program.integer, np.floor(program.upper + 1e-9), program.upper),
    )
    timed, tight = within(options.seconds, backend), tightened(program)
    if (tight.lower > tight.upper).any() or (program.row_lower > program.row_upper).any():
        return Solution(Status.INFEASIBLE)
    completing = options.seconds and max(options.seconds, _COMPLETION_SECONDS)
    answers: list[Solution] = []
    failures = []
    for unit in (Unit.LARGEST, Unit.AS_WRITTEN):
        try:
            found = _to_gap(tight, unit, timed, replace(options, careful=unit == Unit.AS_WRITTEN))
            answers.append(_checked(program, tight, found, within(completing, backend)))
        except SolverError as error:
            failures.append(error)
            continue
        if found.status == Status.TIME_LIMIT or (
            found.values is not None and not is_delicate(tight)
        ):
            break
    costs = {
        i: float(program.cost @ x.values) for i, x in enumerate(answers) if x.values is not None
    }
    if costs:
        best = answers[min(costs, key=costs.__getitem__)]
        return replace(best, bound=min(best.bound, *costs.values()))
    statuses = [answer.status for answer in answers]
    if Status.TIME_LIMIT in statuses or statuses == [Status.INFEASIBLE] * 2:
        return answers[-1]
    # The solver is in doubt, so let the LP without integrality decide.
    [relaxed] = solve_lps([_relaxed(program)], timed)
    if relaxed.status == Status.UNBOUNDED:  # Then so is the MIP, if it has any solution.
        point = solve_mip(replace(program, cost=np.zeros_like(program.cost)), timed, options)
        return Solution(point.status if point.values is None else Status.UNBOUNDED)
    if relaxed.status != Status.OPTIMAL:
        return Solution(relaxed.status)
    raise failures[0] if failures else unproved()


def _relaxed(program: StandardForm) -> StandardForm:
    return replace(program, integer=np.zeros_like(program.integer))


def _to_gap(program: StandardForm, unit: Unit, backend: Backend, options: SolveOptions) -> Solution:
    """Solve until the gap is as small as asked, as a share of the objective with its constant."""
    found, gap = _solved(program, unit, backend, options), options.gap
    for share in (0.9, 0.0):
        if not gap or found.status != Status.GAP_LIMIT or found.values is None:
            break
        cost = float(program.cost @ found.values)
        allowed = options.gap * abs(cost + options.constant)
        if cost - found.bound <= allowed:
            break
        gap = share * min(gap, allowed / max(abs(cost), cost - found.bound))
        again = _solved(program, unit, backend, replace(options, gap=gap, start=found.values))
        found = replace(found, status=Status.TIME_LIMIT) if _ran_out(again) else again
    return found


def _ran_out(found: Solution) -> bool:
    return found.status == Status.TIME_LIMIT and found.values is None


def _solved(program: StandardForm, unit: Unit, backend: Backend, options: SolveOptions) -> Solution:
    """Call the solver once, and call its answer optimal only if the gap is closed."""
    scaled = scale(Stack([program]), unit)
    start = None if options.start is None else options.start / scaled.value_factors
    found = backend(scaled.program, replace(options, start=start))
    status, bound = found.status, found.bound * float(scaled.cost_factors[0])
    if found.values is None:
        return Solution(status, bound=bound)
    costs = scaled.program.cost
    cost = float(costs @ found.values)
    if cost - found.bound > _CLOSED_GAP * max(abs(cost), np.abs(costs).max(), 1.0):
        status = Status.GAP_LIMIT if status == Status.OPTIMAL else status
    return Solution(status, found.values * scaled.value_factors, bound=bound)


def _checked(
    program: StandardForm, tight: StandardForm, found: Solution, backend: Backend
) -> Solution:
    """Round the integers and solve for the rest. The result must cost what the solver claimed."""
    if found.values is None:
        return found
    values = _completed(tight, found.values, backend)
    is_feasible = all(conditions.feasible(Stack([each]), values)[0] for each in (program, tight))
    if found.status == Status.TIME_LIMIT:
        return replace(found, values=values if is_feasible else None)
    terms = program.cost * values
    cost, smallest = math.fsum(terms), np.abs(program.cost[program.cost != 0]).min(initial=np.inf)
    allowed = _AGREE * max(np.abs(terms).sum(), smallest)
    if not (is_feasible and found.bound - allowed <= cost <= program.cost @ found.values + allowed):
        raise unproved()
    return replace(found, values=values)


def _completed(program: StandardForm, rough: Floats, backend: Backend) -> Floats:
    """Return ``rough`` with its integers rounded, and the best other values if any fit those."""
    integer = program.integer
    values = np.clip(np.where(integer, np.round(rough), rough), program.lower, program.upper)
    if integer.all():
        return values
    lower, upper = (np.where(integer, values, side) for side in (program.lower, program.upper))
    [rest] = solve_lps([replace(_relaxed(program), lower=lower, upper=upper)], backend)
    if rest.status == Status.UNBOUNDED:
        raise unproved()
    return values if rest.values is None else rest.values
