"""Small Pyomo models, and the solvers to try them on."""

import shutil

import numpy as np
import pyomo.environ as pyo
import pytest

needs_glpk = pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
GLPK = pytest.param("glpk", marks=needs_glpk)
both = pytest.mark.parametrize("solver", ["highs", "cbc"])
every = pytest.mark.parametrize("solver", ["highs", "cbc", "appsi_highs", GLPK])


def textbook(sense=pyo.maximize, cost=1.0, row=1.0, size=1.0):
    """max 3x + 5y with x ≤ 4, 2y ≤ 12, 3x + 2y ≤ 18: 36 at (2, 6), with duals 0, 1.5 and 1."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(["x", "y"], domain=pyo.NonNegativeReals)
    x, y = model.x.values()
    sign = 1 if sense == pyo.maximize else -1
    model.profit = pyo.Objective(expr=sign * cost * (3 * x + 5 * y), sense=sense)
    model.plant = pyo.ConstraintList()
    for body, most in ((x, 4), (2 * y, 12), (3 * x + 2 * y, 18)):
        model.plant.add(row * body <= row * size * most)
    return model


def knapsack(items, rows=1, seed=0):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1000, 9999, (rows, items))
    worth = weights.mean(axis=0) + rng.integers(0, 50, items)
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(items), domain=pyo.Binary)
    take = np.array(list(model.take.values()))
    model.worth = pyo.Objective(expr=worth @ take, sense=pyo.maximize)
    model.fits = pyo.Constraint(
        range(rows), rule=lambda _, row: weights[row] @ take <= int(weights[row].sum() // 2)
    )
    return model, worth, weights
