"""Solving a design model, and holding its figures to what the mechanism earns when it is run."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

from lpauction.core.errors import SolverError
from lpauction.designs.family import FitOptions, OptimalityBound
from lpauction.market.auctions import Auctions
from lpauction.market.menus import slot_values
from lpauction.solvers.solve import SolveReport, solve
from lpauction.solvers.standard_form import Status

if TYPE_CHECKING:
    import pyomo.environ as pyo

_INSTANT = 1e-3  # Seconds: a solver needs a positive limit.
_AGREE = 1e-6  # As a share of the objective: solvers take a number this near 1 for 1.
_ROUNDING = 1e-12  # As a share of the greatest value, for an objective near 0.


def solve_by(deadline: float, model: pyo.ConcreteModel, options: FitOptions) -> SolveReport:
    """Solve from the values that the model's binaries hold, up to a ``perf_counter`` time."""
    seconds = max(deadline - time.perf_counter(), _INSTANT)
    return solve(model, options.solver, time_limit=seconds, gap=options.gap, warm_start=True)


def checked_proof(
    report: SolveReport, incumbent: float, auctions: Auctions, scope: str
) -> OptimalityBound:
    """State what ``report`` proves of a mechanism in its model that earns ``incumbent``.

    A stopped solve may undervalue its own solution, or miss the warm start, so the mechanism may
    earn more than its objective. It may never earn less, nor more than the bound.
    """
    remedy = "Try another solver, or --method search."
    if report.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        raise SolverError(f"{report.solver} calls the design model {report.status}. {remedy}")
    slack = _AGREE * abs(incumbent) + _ROUNDING * slot_values(auctions).max(initial=0.0)
    for name, figure, sign in (
        ("an objective", report.objective, 1),
        ("a bound", report.bound, -1),
    ):
        if figure is not None and sign * (figure - incumbent) > slack:
            raise SolverError(
                f"{report.solver} reports {name} of {figure:.9g}, but the mechanism earns "
                f"{incumbent:.9g} when it is run. {remedy}"
            )
    return OptimalityBound(
        solver=report.solver,
        status=str(report.status),
        incumbent=incumbent,
        bound=None if report.bound is None else max(report.bound, incumbent),
        seconds=report.seconds,
        scope=scope,
    )
