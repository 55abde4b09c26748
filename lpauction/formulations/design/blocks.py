"""What every design model shares: labelled components, named measures, and guardrail rows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from lpauction.solvers.algebra import AlgebraicModel

Key = tuple[int, ...]
Label = Callable[..., Any]


class Builder:
    """Builds a model from numbered data, and gives its components labels for indices.

    ``builder.x[0, 2]`` is the variable that a user knows as, say, ``model.x["acme", 3]``. Each
    ``label`` takes the numbers of a key, and returns the index.
    """

    def __init__(self, name: str) -> None:
        self.model = AlgebraicModel(name)
        self._variables: dict[str, dict[Key, Any]] = {}

    def __getattr__(self, name: str) -> dict[Key, Any]:
        if name.startswith("_") or name not in self._variables:
            raise AttributeError(name)
        return self._variables[name]

    def variables(self, name: str, keys: Iterable[Key], label: Label, **domain: Any) -> None:
        """Add a variable with one entry for each key, in their order."""
        indices = {key: label(*key) for key in keys}
        variable = pyo.Var(list(indices.values()), **domain)
        self.model.add_component(name, variable)
        self._variables[name] = dict(zip(indices, variable.values(), strict=True))

    def constraints(
        self, keys: Iterable[Key], label: Label
    ) -> Callable[[Callable[..., Any]], None]:
        """Decorate a rule, which takes this builder and a key, and names the constraint."""

        def add(rule: Callable[..., Any]) -> None:
            rows = {label(*key): rule(self, *key) for key in keys}
            self.model.add_component(rule.__name__, pyo.Constraint(list(rows), rule=rows or None))

        return add


def add_measures(
    model: pyo.ConcreteModel,
    parts: Sequence[Any],
    *,
    revenue: Sequence[Any],
    welfare: Sequence[Any],
    clicks: Sequence[Any],
) -> None:
    """Name what each of the ``parts``, such as the bidders, adds to each measure per auction.

    ``revenue_by[part]`` sums to ``revenue``, and likewise for ``welfare`` and ``clicks``.
    """
    model.PARTS = pyo.Set(initialize=list(parts))
    for name, amounts in {"revenue": revenue, "welfare": welfare, "clicks": clicks}.items():
        by_part = pyo.Expression(model.PARTS, initialize=dict(zip(parts, amounts, strict=True)))
        model.add_component(f"{name}_by", by_part)
        model.add_component(name, pyo.Expression(expr=sum(by_part.values())))


def blend(model: pyo.ConcreteModel, revenue_share: float) -> pyo.Objective:
    """Return the objective: this share of revenue, plus the rest of welfare."""
    total = revenue_share * model.revenue + (1 - revenue_share) * model.welfare
    return pyo.Objective(expr=total, sense=pyo.maximize)


@dataclass(frozen=True)
class GuardrailRow:
    """Keep the ``measure`` at ``floor`` or above, counting each of ``PARTS`` by its ``weights``."""

    name: str
    measure: str
    floor: float
    weights: Sequence[float]


def add_guardrails(model: pyo.ConcreteModel, rows: Sequence[GuardrailRow]) -> None:
    """Add the expression ``guarded[name]``, and the row that keeps it up.

    guarded[name] ≥ floor    at_least    dual: less the objective lost as the floor rises

    A model that rounds bids down gives ``logged_welfare_by``, which counts in place of its welfare.
    """
    welfare = getattr(model, "logged_welfare_by", model.welfare_by)

    def amount(measure: str, part: Any) -> Any:
        if measure == "welfare":
            return welfare[part]
        if measure == "surplus":
            return welfare[part] - model.revenue_by[part]
        return model.component(f"{measure}_by")[part]

    amounts = {
        row.name: sum(
            float(weight) * amount(row.measure, part)
            for part, weight in zip(model.PARTS, row.weights, strict=True)
            if weight
        )
        for row in rows
    }
    model.guarded = pyo.Expression(list(amounts), initialize=amounts)
    floors = {row.name: (row.floor, model.guarded[row.name], None) for row in rows}
    model.at_least = pyo.Constraint(list(floors), rule=floors)
