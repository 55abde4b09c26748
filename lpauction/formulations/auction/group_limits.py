"""Constraints on who may win together, added to an assignment model."""

from collections.abc import Iterator, Sequence

import pyomo.environ as pyo


def _held(model: pyo.ConcreteModel, members: Sequence[str], slots: Sequence[int]) -> object:
    # The leading zero keeps the sum an expression, not a bare 0, when the group is empty.
    return sum((model.x[i, j] for i in members for j in slots), 0 * next(iter(model.x.values())))


def winners_between(
    model: pyo.ConcreteModel, members: Sequence[str], least: int | None, most: int | None
) -> Iterator[object]:
    """least ≤ Σ_{i in group} Σ_j x[i, j] ≤ most"""
    yield least, _held(model, members, model.SLOTS), most


def apart(model: pyo.ConcreteModel, members: Sequence[str]) -> Iterator[object]:
    """Σ_{i in group} (x[i, j] + x[i, j + 1]) ≤ 1 for each slot j but the last"""
    if len(members) > 1:
        for slot in range(1, len(model.SLOTS)):
            yield None, _held(model, members, (slot, slot + 1)), 1


def kept(
    model: pyo.ConcreteModel, members: Sequence[str], slots: Sequence[int]
) -> Iterator[object]:
    """Σ_{i not in group} Σ_{j kept} x[i, j] ≤ 0"""
    yield None, _held(model, [i for i in model.BIDDERS if i not in members], slots), 0
