"""The back end for any other solver that Pyomo can drive, given by name or as an object."""

import logging
import math
import time
from dataclasses import replace
from functools import cache, partial
from threading import Lock
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tempfiles import TempfileManager
from pyomo.opt.solver import SystemCallSolver
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver
from scipy.sparse import eye_array, hstack

from lpauction.core.choices import SOLVERS
from lpauction.core.errors import InputError, SolverError, suggestion
from lpauction.solvers.adapters.stopping import interruptibly, tidy_termination
from lpauction.solvers.standard_form import Solution, SolveOptions, StandardForm, Status

_REMOTE = ("neos", "kestrel", "sas")  # These can send a model, and so the bids, to a service.
_GAP_OPTIONS = {"highs": "mip_rel_gap", "gurobi": "MIPGap", "scip": "limits/gap"}
_CANCELS = {"setOptionValue": ("time_limit", 0.0), "terminate": (), "interruptSolve": ()}
_STATUSES = {
    "optimal": Status.OPTIMAL,
    "globallyOptimal": Status.OPTIMAL,
    "feasible": Status.GAP_LIMIT,
    "maxTimeLimit": Status.TIME_LIMIT,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
}
_one_at_a_time = Lock()  # Pyomo redirects the process's output, and has one stack of files.


class SolverObject(str):
    """The name of a user's solver object. It carries the object wherever a name can go."""

    solver: Any

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self.solver, SystemCallSolver):
            return named, (self.solver,)
        # A library's handle cannot go to another process, which makes its own.
        return _remade, (str(self), dict(self.solver.options))


def _remade(name: str, options: dict[str, Any]) -> str:
    solver = pyo.SolverFactory(_installed(name))
    solver.options.update(options)
    return named(solver)


def named(solver: Any) -> str:
    """Return the name of a Pyomo solver, refusing one that cannot run on this machine."""
    if isinstance(solver, SolverObject):
        return solver
    if isinstance(solver, str):
        return _installed(solver)
    kind = type(solver)
    registered = (name for name in pyo.SolverFactory if pyo.SolverFactory.get_class(name) is kind)
    own = getattr(solver, "__dict__", {}).get("name")
    name = SolverObject(own or next(registered, kind.__name__))
    _refuse_remote(name)
    if not all(hasattr(solver, member) for member in ("solve", "available", "options")):
        raise InputError(
            f"The solver cannot be a {kind.__name__}. Give a name, or what "
            "pyomo.environ.SolverFactory returns."
        )
    _check_available(solver, name)
    name.solver = solver
    return name


@cache
def _installed(name: str) -> str:
    _refuse_remote(name)
    # Pyomo would take any other name for a program to run.
    known = [each for each in pyo.SolverFactory if not each.startswith("_")]
    if name not in known:
        raise InputError(
            f'The solver cannot be "{name}".{suggestion(name, known)} Use {", ".join(SOLVERS)}, '
            "or Pyomo's name for an installed solver, such as glpk."
        )
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        _check_available(pyo.SolverFactory(name), name)
    return name


def _refuse_remote(name: str) -> None:
    if any(word in name.lower() for word in _REMOTE):
        raise InputError(f'The solver "{name}" may send the model elsewhere. Use a local one.')


def _check_available(solver: Any, name: str) -> None:
    try:
        available = solver.available(exception_flag=False)
    except Exception:  # Each plug-in fails in its own way.
        available = False
    if not available:
        raise InputError(
            f'The solver "{name}" is not installed. Install it, or use {" or ".join(SOLVERS)}.'
        )


def solve(name: str, program: StandardForm, options: SolveOptions) -> Solution:
    """Solve a scaled program."""
    found = _solve(name, program, options)
    if found.status == Status.OPTIMAL and found.duals is None and not program.integer.any():
        return _with_duals(name, program, options, found)
    return found


def _solve(name: str, program: StandardForm, options: SolveOptions) -> Solution:
    model, began, is_mip = _model(program, options), time.perf_counter(), program.integer.any()
    try:
        results = _run(name, model, options, bool(is_mip))
    except Exception as error:
        raise SolverError(f"{name} failed: {str(error).rstrip('. ')}. Try HiGHS.") from error
    stopped = str(results.solver.termination_condition)
    status = _STATUSES.get(stopped)
    if status != Status.OPTIMAL and time.perf_counter() - began > (options.seconds or math.inf):
        status = Status.TIME_LIMIT
    if status is None:
        raise SolverError(f"{name} stopped with: {stopped}. Try HiGHS.")
    if status in (Status.INFEASIBLE, Status.UNBOUNDED) or not len(model.solutions):
        return Solution(status)
    # A variable that is in no row and has no cost never reaches the solver.
    values = np.clip([x.value or 0.0 for x in model.x.values()], program.lower, program.upper)
    if is_mip:
        cost, stated = float(program.cost @ values), results.problem.lower_bound
        # Some plug-ins give the objective as the bound, whatever was proved.
        if isinstance(stated, float) and -math.inf < stated < cost - 1e-9 * abs(cost):
            return Solution(status, values, bound=stated)
        return Solution(status, values, bound=cost if status == Status.OPTIMAL else -math.inf)
    if len(model.rows) and not len(model.dual):
        return Solution(status, values)
    duals = np.zeros(len(program.row_lower))
    duals[list(model.rows)] = [model.dual.get(row, 0.0) for row in model.rows.values()]
    return Solution(status, values, duals)


def _model(program: StandardForm, options: SolveOptions) -> pyo.ConcreteModel:
    model, matrix = pyo.ConcreteModel(), program.matrix
    model.x = pyo.Var(range(len(program.cost)))
    x = list(model.x.values())
    for column, variable in enumerate(x):
        variable.domain = pyo.Integers if program.integer[column] else pyo.Reals
        variable.bounds = float(program.lower[column]), float(program.upper[column])
        if options.start is not None and not np.isnan(options.start[column]):
            variable.set_value(float(options.start[column]), skip_validation=True)

    def total(factors: Any, columns: Any) -> Any:
        return pyo.quicksum(a * x[j] for a, j in zip(factors.tolist(), columns, strict=True))

    def row(_: pyo.ConcreteModel, i: int) -> Any:
        lower, upper = float(program.row_lower[i]), float(program.row_upper[i])
        entries = slice(*matrix.indptr[i : i + 2])
        if entries.start == entries.stop or (lower, upper) == (-math.inf, math.inf):
            return pyo.Constraint.Skip  # The check of the answer still holds it to an empty row.
        body = total(matrix.data[entries], matrix.indices[entries])
        return body == lower if lower == upper else (lower, body, upper)

    model.cost = pyo.Objective(expr=total(program.cost, range(len(x))))
    model.rows = pyo.Constraint(range(matrix.shape[0]), rule=row)
    if not program.integer.any():
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def _run(name: str, model: pyo.ConcreteModel, options: SolveOptions, is_mip: bool) -> Any:
    """Call the solver in a way that a signal can stop."""
    solver = name.solver if isinstance(name, SolverObject) else pyo.SolverFactory(name)
    call = partial(_call, solver, name, model, options, is_mip)
    if not isinstance(solver, SystemCallSolver):
        return interruptibly(call, partial(_cancel, solver))
    with tidy_termination():
        return call()


def _cancel(solver: Any) -> None:
    """Ask a library to stop. Pyomo has no word for that, so these are HiGHS's, Gurobi's and SCIP's."""
    library = getattr(solver, "_solver_model", None)
    for method, arguments in _CANCELS.items():
        if hasattr(library, method):
            getattr(library, method)(*arguments)


def _call(
    solver: Any, name: str, model: pyo.ConcreteModel, options: SolveOptions, is_mip: bool
) -> Any:
    """Solve, load what was found into ``model``, and leave no file behind."""
    theirs = dict(solver.options)
    gap = {option: options.gap for word, option in _GAP_OPTIONS.items() if word in name}
    asked: dict[str, Any] = {}
    if options.seconds is not None:
        asked["timelimit"] = math.ceil(options.seconds)  # GLPK takes only whole seconds.
    if is_mip and options.start is not None and getattr(solver, "warm_start_capable", bool)():
        asked["warmstart"] = True
    with (
        _one_at_a_time,
        LoggingIntercept(module="pyomo", level=logging.CRITICAL),
    ):
        files = TempfileManager.push()
        try:
            solver.options.update(gap | theirs)
            if isinstance(solver, PersistentSolver):
                solver.set_instance(model)
            results = solver.solve(model, load_solutions=False, **asked)
            if len(results.solution):
                model.solutions.load_from(results)
            return results
        finally:
            for option in gap.keys() - theirs.keys():
                del solver.options[option]
            while TempfileManager.pop() is not files:  # An interrupted solve leaves its own open.
                pass


def _with_duals(
    name: str, program: StandardForm, options: SolveOptions, found: Solution
) -> Solution:
    """Solve the dual LP, for a solver that gives no duals. It has a column for each finite bound."""
    height, width = program.matrix.shape
    sides = hstack([program.matrix.T, eye_array(width)])
    cost = np.concatenate([-program.row_lower, -program.lower, program.row_upper, program.upper])
    finite = np.isfinite(cost)
    dual = replace(
        program,
        cost=np.where(finite, cost, 0.0),
        lower=np.zeros(len(cost)),
        upper=np.where(finite, np.inf, 0.0),
        integer=np.zeros(len(cost), bool),
        matrix=hstack([sides, -sides], format="csr"),
        row_lower=program.cost,
        row_upper=program.cost,
    )
    if (values := _solve(name, dual, options).values) is None:
        return found
    return replace(found, duals=(values[: height + width] - values[height + width :])[:height])
