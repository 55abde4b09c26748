"""No part of a user's model is dropped."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

import lpauction as lp
from support.models import textbook

AUCTIONS = lp.Auctions.from_arrays([[10, 4, 2]], [0.2, 0.1])


def disjunction(model, x, y):
    model.extra = Disjunction(expr=[[x <= 0], [y <= 0]])


def logical(model, x, y):
    model.flag = pyo.BooleanVar()
    model.extra = pyo.LogicalConstraint(expr=~model.flag)


def complementarity(model, x, y):
    model.extra = Complementarity(expr=complements(x >= 0, y >= 0))


def ordered_set(model, x, y):
    model.extra = pyo.SOSConstraint(var=model.x, sos=1)


def nested(model, x, y):
    model.inner = pyo.Block()
    disjunction(model.inner, x, y)


def gaps(model, x, y):
    model.extra = pyo.Var(domain=pyo.RangeSet(0, 10, 5))


@pytest.mark.parametrize("add", [disjunction, logical, complementarity, ordered_set, nested, gaps])
def test_what_is_not_translated_is_refused_by_name(add):
    model = textbook()
    add(model, *model.x.values())
    with pytest.raises(lp.InputError, match=r"extra (is of the kind|has a domain)"):
        lp.solve(model)
    rule = {"constraints": [lambda model, _: add(model, model.x["1", 1], model.x["2", 2])]}
    with pytest.raises(lp.InputError, match=r"extra (is of the kind|has a domain)"):
        lp.load_mechanism(rule).run(AUCTIONS)


def test_a_transformed_disjunction_is_solved():
    model = textbook()
    disjunction(model, *model.x.values())
    pyo.TransformationFactory("gdp.bigm").apply_to(model, bigM=1e9)
    assert lp.solve(model).objective == pytest.approx(30)


def add_a_term(model, bidders):
    model.total_worth.expr += 100 * model.x["3", 1]


def turn_round(model, bidders):
    model.total_worth.sense = pyo.minimize


def supplant(model, bidders):
    model.total_worth.deactivate()
    model.mine = pyo.Objective(expr=model.x["3", 1], sense=pyo.maximize)


@pytest.mark.parametrize("edit", [add_a_term, turn_round, supplant])
def test_a_constraint_may_not_edit_the_objective(edit):
    with pytest.raises(lp.InputError, match=f"{edit.__name__} changes the objective"):
        lp.load_mechanism({"constraints": [edit]}).run(AUCTIONS)


def test_asking_a_mip_for_duals_says_what_made_it_one():
    model = lp.assignment_model(AUCTIONS, {"limits": [{"group": "bidder", "at_most": 1}]})
    with pytest.raises(lp.SolverError, match=r"integer variables \(x\) made this model a MIP"):
        lp.solve(model).duals("one_bidder_each")
