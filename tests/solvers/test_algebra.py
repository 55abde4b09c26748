"""Models as algebra, and the slacks and reduced costs of a model small enough to solve by hand."""

import numpy as np
import pyomo.environ as pyo
import pytest

import lpauction as lp
from lpauction.solvers.algebra import AlgebraicModel

LABEL = "<b>\n"


def small():
    model = AlgebraicModel("small")
    model.x = pyo.Var(["a", LABEL], bounds=(0, 9))
    model.gain = pyo.Objective(expr=3 * model.x["a"] + model.x[LABEL], sense=pyo.maximize)
    model.room = pyo.Constraint(expr=model.x["a"] + 2 * model.x[LABEL] <= 4)
    model.lead = pyo.Constraint(expr=model.x["a"] - model.x[LABEL] >= 1)
    return model


def test_a_small_model_prints_as_algebra_and_labels_stay_text():
    assert str(small()).splitlines() == [
        "small: 2 variables, 2 constraints",
        "maximise",
        r"  gain: 3 x['a'] + x['<b>\n']",
        "subject to",
        r"  room: x['a'] + 2 x['<b>\n'] <= 4",
        r"  lead: x['a'] - x['<b>\n'] >= 1",
        "where",
        r"  0 <= x['a'], x['<b>\n'] <= 9",
    ]
    assert "&lt;b&gt;" in small()._repr_html_()


def test_a_large_model_says_its_size():
    model = lp.assignment_model(lp.Auctions.from_arrays(np.ones((1, 60)), [3, 2, 1]))
    assert repr(model).splitlines()[:2] == [
        "assignment: 180 variables, 63 constraints",
        "  Var: x (180)",
    ]


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_slacks_and_reduced_costs(solver):
    model = small()
    report = lp.solve(model, solver)
    assert [report.slacks(name).item() for name in ("room", "lead")] == pytest.approx([0, 3])
    assert report.reduced_costs("x").tolist() == pytest.approx([0, -5])
    model.x[LABEL].setlb(0.5)
    assert lp.solve(model, solver).objective == pytest.approx(report.objective - 5 * 0.5)
    model.x.domain = pyo.Integers
    with pytest.raises(lp.SolverError, match="Only an LP"):
        lp.solve(model, solver).reduced_costs("x")
