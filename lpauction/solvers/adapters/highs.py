"""The HiGHS back end."""

from threading import Lock

import highspy
import numpy as np

from lpauction.core.errors import SolverError
from lpauction.solvers.adapters.stopping import interruptibly
from lpauction.solvers.standard_form import Solution, SolveOptions, StandardForm, Status

_Model = highspy.HighsModelStatus
STATUSES = {
    _Model.kOptimal: Status.OPTIMAL,
    _Model.kTimeLimit: Status.TIME_LIMIT,
    _Model.kInfeasible: Status.INFEASIBLE,
    _Model.kUnbounded: Status.UNBOUNDED,
    _Model.kUnboundedOrInfeasible: Status.UNBOUNDED,  # The solve path finds out which.
}
OPTIONS = {
    "threads": 1,  # A forked child hangs on a pool that its parent started.
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_abs_gap": 0.0,
}
_PRESOLVE_COLUMNS = 16_000
_one_at_a_time = Lock()  # HiGHS keeps one scheduler for the whole process.


def load(program: StandardForm, **options: object) -> highspy.Highs:
    """Return a new solver that holds ``program``; options and clocks persist on an old one."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"HiGHS does not accept {name} = {value}.")
    matrix = program.matrix
    status = highs.passModel(
        *(len(program.cost), len(program.row_lower), len(matrix.data)),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model: its numbers span too many orders of magnitude.")
    return highs


def solve(program: StandardForm, options: SolveOptions) -> Solution:
    """Solve a scaled program."""
    seconds = np.inf if options.seconds is None else float(options.seconds)
    # A stack of small LPs solves in less time than it takes to presolve.
    presolve = "choose" if program.integer.any() or len(program.cost) > _PRESOLVE_COLUMNS else "off"
    careful = {"mip_feasibility_tolerance": 1e-9} if options.careful else {}
    limits = {"mip_rel_gap": float(options.gap), "time_limit": seconds}
    highs = load(program, **OPTIONS, **careful, **limits, presolve=presolve)
    if options.start is not None:
        known = np.flatnonzero(~np.isnan(options.start)).astype(np.int32)
        highs.setSolution(len(known), known, options.start[known])
    # HiGHS reads its limit as it runs. A callback at every pivot would slow each solve.
    interruptibly(lambda: run(highs), cancel=lambda: highs.setOptionValue("time_limit", 0.0))
    stopped = highs.getModelStatus()
    if stopped not in STATUSES:
        raise SolverError(
            f"HiGHS stopped with: {highs.modelStatusToString(stopped)}. The model's numbers may "
            "span too many orders of magnitude; try CBC."
        )
    return read(highs, STATUSES[stopped], bool(program.integer.any()))


def run(highs: highspy.Highs) -> None:
    """Solve what ``highs`` holds, once no other thread is solving."""
    with _one_at_a_time:
        # The scheduler refuses another thread count than its first: start one, and leave none.
        highspy.Highs.resetGlobalScheduler(False)
        highs.run()
        highspy.Highs.resetGlobalScheduler(False)


def read(highs: highspy.Highs, status: Status, is_mip: bool) -> Solution:
    """Return what a finished solve found."""
    info, found = highs.getInfo(), highs.getSolution()
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):  # An unbounded LP has a "feasible" point.
        return Solution(status)
    feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(found.col_value) if feasible or status == Status.OPTIMAL else None
    if is_mip:
        return Solution(status, values, bound=info.mip_dual_bound)
    return Solution(status, values, np.array(found.row_dual) if status == Status.OPTIMAL else None)
