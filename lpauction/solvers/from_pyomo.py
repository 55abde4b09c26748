"""From a Pyomo model to arrays, so that a formulation is written once for every back end."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from lpauction.core.arrays import Ints
from lpauction.core.errors import InputError
from lpauction.solvers.standard_form import StandardForm

_TRANSLATED = {"Block", "Constraint", "Objective", "Var"}
_INERT = {  # These state nothing, except through a component that uses them.
    *("BooleanVar", "BuildAction", "BuildCheck", "Expression", "ExternalFunction", "Param"),
    *("Port", "RangeSet", "Set", "SetOf", "Suffix"),
}


@dataclass(frozen=True, eq=False)
class Translation:
    """A model's program, and the way back: its objective is sign × cost + constant."""

    program: StandardForm
    variables: list[Any]
    constraints: list[Any]
    sign: float
    constant: float

    def columns(self, variable: pyo.Var) -> Ints:
        """Return the columns of an indexed variable, in the order of its indices."""
        column_of = {id(entry): column for column, entry in enumerate(self.variables)}
        return np.array([column_of[id(entry)] for entry in variable.values()], np.int64)


def translate(model: pyo.ConcreteModel) -> Translation:
    """Read a linear model. Refuse what a solver would accept and then answer wrongly."""
    objective = _only_objective(model)
    check_components(model)
    # A disjunction that Pyomo has transformed leaves its binaries in the disjuncts.
    variables = list(model.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct)))
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    column_of = {id(variable): column for column, variable in enumerate(variables)}

    def linear(expression: Any, owner: Any) -> tuple[list[int], list[float], float]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{owner.name} is not linear. Write it as a sum of multiples.")
        if any(id(variable) not in column_of for variable in form.linear_vars):
            raise InputError(f"{owner.name} uses another model's variable. Use this model's.")
        if not np.isfinite([*form.linear_coefs, form.constant]).all():
            raise InputError(f"{owner.name} holds a NaN or an infinity. Give finite numbers.")
        return (
            [column_of[id(entry)] for entry in form.linear_vars],
            form.linear_coefs,
            form.constant,
        )

    columns: list[int] = []
    coefficients: list[float] = []
    starts, row_bounds = [0], []
    for constraint in constraints:
        lower, body, upper = _bounded(constraint)
        used, factors, constant = linear(body, constraint)
        columns += used
        coefficients += factors
        starts.append(len(columns))
        row_bounds.append([bound - constant for bound in _bounds(lower, upper)])
    used, factors, constant = linear(objective.expr, objective)
    sign = -1.0 if objective.sense == pyo.maximize else 1.0
    cost = np.zeros(len(variables))
    cost[used] = factors
    matrix = csr_array(
        (np.array(coefficients, float), np.array(columns, np.int64), np.array(starts)),
        shape=(len(constraints), len(variables)),
    )
    matrix.eliminate_zeros()
    lower, upper = np.array([_range(variable) for variable in variables]).reshape(-1, 2).T
    row_lower, row_upper = np.array(row_bounds, float).reshape(-1, 2).T
    integer = np.array([entry.is_integer() and not entry.fixed for entry in variables], bool)
    program = StandardForm(sign * cost, lower, upper, integer, matrix, row_lower, row_upper)
    return Translation(program, variables, constraints, sign, float(constant))


def check_components(model: pyo.ConcreteModel) -> None:
    """Refuse a model that states anything which the arrays would leave out."""
    for part in model.component_objects(active=True):
        kind = part.ctype.__name__
        if kind == "Suffix" and part.local_name == "sosno":
            kind = "SOSConstraint"
        entries = part.values() if part.is_indexed() else [part]
        if kind not in _TRANSLATED | _INERT and any(getattr(x, "active", True) for x in entries):
            raise InputError(
                f"{part.name} is of the kind {kind}, which is not translated. Write it as linear "
                "constraints on binaries, by hand or by a Pyomo transformation such as gdp.bigm."
            )


def _only_objective(model: pyo.ConcreteModel) -> Any:
    if not isinstance(model, pyo.Block):
        raise InputError(
            f"Expected a Pyomo model, but got {type(model).__name__}. Build one first."
        )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"{model.name} has {len(objectives)} active objectives. Leave it one.")
    return objectives[0]


def _bounded(constraint: Any) -> tuple[float | None, Any, float | None]:
    try:
        return constraint.to_bounded_expression(evaluate_bounds=True)
    except ValueError:
        raise InputError(f"{constraint.name} has a bound that is no number. Give one.") from None


def _bounds(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -np.inf if lower is None else float(lower), np.inf if upper is None else float(upper)


def _range(variable: Any) -> tuple[float, float]:
    if not (variable.fixed or variable.is_continuous() or variable.is_integer()):
        raise InputError(
            f"{variable.name} has a domain with gaps. Use an interval of reals or of integers."
        )
    return _bounds(*((variable.value,) * 2 if variable.fixed else variable.bounds))
