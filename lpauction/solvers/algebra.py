"""A Pyomo model that prints as algebra."""

from collections.abc import Iterator
from html import escape
from itertools import groupby
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from lpauction.core.display import counted

MOST_PRINTED = 150
"""The most variables and constraints, together, of a model that is printed in full."""


class AlgebraicModel(pyo.ConcreteModel):  # type: ignore[misc]
    """A ``ConcreteModel`` that shows its algebra if it is small, and else its size."""

    def __str__(self) -> str:
        return "\n".join(_lines(self))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{escape(str(self))}</pre>'


def _lines(model: pyo.ConcreteModel) -> Iterator[str]:
    variables = list(model.component_data_objects(pyo.Var))
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    yield f"{model.name}: {counted(len(variables), 'variable')}, {counted(len(rows), 'constraint')}"
    if len(variables) + len(rows) > MOST_PRINTED:
        for kind in (pyo.Var, pyo.Expression, pyo.Constraint):
            parts = model.component_objects(kind, active=True)
            if sizes := [f"{part.name} ({len(part):,})" for part in parts if len(part)]:
                yield f"  {kind.__name__}: {', '.join(sizes)}"
        return
    for goal in model.component_data_objects(pyo.Objective, active=True):
        yield "minimise" if goal.is_minimizing() else "maximise"
        yield f"  {_name(goal)}: {_sum(goal.expr)}"
    yield "subject to"
    for row in rows:
        lower, body, upper = row.to_bounded_expression()
        yield f"  {_name(row)}: {_between(lower, _sum(body), upper)}"
    yield "where"
    for named in model.component_objects(pyo.Expression):
        if not named.is_indexed():
            yield f"  {_name(named)} = {_sum(named.expr)}"
    for (lower, upper, kind), alike in groupby(variables, _domain):
        yield f"  {_between(lower, ', '.join(map(_name, alike)), upper)}{kind}"


def _domain(variable: Any) -> tuple[float | None, float | None, str]:
    if variable.fixed:
        return variable.value, variable.value, ""
    lower, upper = variable.bounds
    free = " free" * (lower is None and upper is None)
    return lower, upper, ", integer" if variable.is_integer() else free


def _name(entry: Any) -> str:
    """Quote labels, so that none can pass for algebra or steer a terminal."""
    name, index = entry.parent_component().name, entry.index()
    parts = index if isinstance(index, tuple) else (index,)
    return name if index is None else f"{name}[{', '.join(map(repr, parts))}]"


def _sum(expression: Any) -> str:
    form = generate_standard_repn(expression, quadratic=False)
    if not form.is_linear():
        return repr(str(expression))
    terms = [
        (factor, f"{abs(factor):.6g} " * bool(abs(factor) != 1) + _name(variable))
        for factor, variable in zip(form.linear_coefs, form.linear_vars, strict=True)
    ]
    if form.constant or not terms:
        terms.append((form.constant, f"{abs(form.constant):.6g}"))
    text = " ".join(f"{'-' if factor < 0 else '+'} {term}" for factor, term in terms)
    return text.removeprefix("+ ")


def _between(lower: Any, text: str, upper: Any) -> str:
    low, high = (None if end is None else f"{pyo.value(end):.6g}" for end in (lower, upper))
    if low is None:
        return text if high is None else f"{text} <= {high}"
    if high is None:
        return f"{text} >= {low}"
    return f"{text} = {low}" if low == high else f"{low} <= {text} <= {high}"
