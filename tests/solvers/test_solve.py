"""The solve path, on both back ends, and each trap that it guards against."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linear_sum_assignment

import lpauction as lp
from lpauction.formulations.auction.assignment import assignment
from lpauction.solvers.adapters import highs
from support.models import both, every, knapsack, textbook


@every
@pytest.mark.parametrize(("sense", "sign"), [(pyo.maximize, 1), (pyo.minimize, -1)])
def test_a_dual_is_the_objectives_rate_of_change(solver, sense, sign):
    report = lp.solve(textbook(sense), solver)
    assert (report.status, report.gap) == ("optimal", 0)
    assert report.objective == report.bound == pytest.approx(36 * sign)
    assert report.values("x").to_dict() == pytest.approx({"x": 2, "y": 6})
    assert report.duals("plant").tolist() == pytest.approx([0, 1.5 * sign, sign])


@both
@pytest.mark.parametrize("factor", [1e-9, 1e-6, 1e15])
@pytest.mark.parametrize("part", ["cost", "row", "size"])
def test_extreme_scales_change_nothing(solver, part, factor):
    scales = {"cost": 1.0, "row": 1.0, "size": 1.0, part: factor}
    report = lp.solve(textbook(**scales), solver)
    assert report.objective / scales["cost"] / scales["size"] == pytest.approx(36, rel=1e-12)
    duals = report.duals("plant") * scales["row"] / scales["cost"]
    assert duals.tolist() == pytest.approx([0, 1.5, 1], rel=1e-12)


@every
def test_refinement_sees_small_bids_beside_a_huge_one(solver):
    worth = np.random.default_rng(1).random((6, 5)) * 1e-9
    worth[0] = [1e15, 0, 0, 0, 0]
    held = lp.solve(assignment(worth, list("abcdef")), solver).values("x").to_numpy().reshape(6, 5)
    rows, columns = linear_sum_assignment(worth[1:, 1:], maximize=True)
    assert np.argwhere(held > 0.5).tolist() == [[0, 0], *(np.c_[rows, columns] + 1).tolist()]


@every
def test_prices_have_more_than_cbcs_eight_digits(solver):
    auctions = lp.Auctions.from_arrays([[np.pi * 1e9, np.e * 1e9, 2**0.5]], [1, 0.6])
    payments = lp.solve(lp.price_model(auctions), solver).values("payment")
    assert payments[2] == pytest.approx(0.6 * 2**0.5, rel=1e-13)
    assert payments[1] == pytest.approx(0.4 * np.e * 1e9 + 0.6 * 2**0.5, rel=1e-13)


@every
def test_an_edited_model_gives_labelled_duals(solver):
    model = lp.assignment_model(lp.Auctions.from_arrays([[10, 4, 2]], [200, 199]))
    model.half = pyo.Constraint(expr=model.x["1", 1] + model.x["1", 2] <= 0.5)
    report = lp.solve(model, solver)
    assert report.objective == pytest.approx(1000 + 400 + 398 + 199)
    assert report.duals("one_bidder_each").to_dict() == pytest.approx({1: 402, 2: 398})
    assert report.values("x")["2", 2] == pytest.approx(0.5)
    assert model.x["1", 1].value is None


@every
def test_unbounded_and_infeasible_models_have_no_solution(solver):
    unbounded, infeasible = textbook(), textbook()
    unbounded.plant[2].deactivate()
    unbounded.plant[3].deactivate()
    infeasible.plant.add(infeasible.x["x"] >= 5)
    for model, status in ((unbounded, "unbounded"), (infeasible, "infeasible")):
        report = lp.solve(model, solver)
        assert (report.status, report.objective, report.gap) == (status, None, None)
        with pytest.raises(lp.SolverError, match=status):
            report.values("x")


@every
def test_a_mip_is_solved_to_zero_gap(solver):
    model, worth, weights = knapsack(14)
    subsets = (np.arange(2**14)[:, None] >> np.arange(14)) & 1
    best = (subsets @ worth)[subsets @ weights[0] <= weights.sum() // 2].max()
    report = lp.solve(model, solver)
    assert (report.status, report.objective) == ("optimal", pytest.approx(best, rel=1e-12))
    with pytest.raises(lp.SolverError, match="Only an LP"):
        report.duals("fits")


@both
@pytest.mark.parametrize(("limit", "status"), [("time_limit", "time limit"), ("gap", "gap limit")])
def test_a_stopped_mip_is_not_called_optimal(solver, limit, status):
    model, worth, _ = knapsack(80, rows=12)
    for item, variable in model.take.items():
        variable.value = int(item < 30)
    report = lp.solve(model, solver, warm_start=True, **{limit: 0.3})
    assert report.status == status
    assert worth[:30].sum() * (1 - 1e-12) <= report.objective < report.bound < worth.sum() * 1.001


@pytest.mark.parametrize("seed", range(5))
def test_cbc_out_of_time_neither_crashes_nor_says_infeasible(seed):
    report = lp.solve(knapsack(80, rows=12, seed=seed)[0], "cbc", time_limit=1e-4)
    assert report.status == "time limit"


@both
def test_nan_and_nonlinear_terms_are_refused(solver):
    with pytest.raises(lp.InputError, match="profit holds a NaN"):
        lp.solve(textbook(cost=np.nan), solver)
    model = textbook()
    model.curve = pyo.Constraint(expr=model.x["x"] * model.x["y"] <= 1)
    with pytest.raises(lp.InputError, match="curve is not linear"):
        lp.solve(model, solver)


def test_a_misspelt_option_is_not_ignored(monkeypatch):
    monkeypatch.setitem(highs.OPTIONS, "mip_abs_gapp", 0.0)
    with pytest.raises(lp.SolverError, match="mip_abs_gapp"):
        lp.solve(textbook())


def solved(_=None):
    return lp.solve(knapsack(10)[0]).objective


def test_threads_and_other_users_of_highs_do_no_harm():
    expected = solved()
    theirs = highspy.Highs()
    theirs.silent()
    theirs.setOptionValue("threads", 2)
    theirs.maximize(theirs.addVariable(0, 1))
    assert theirs.getObjectiveValue() == 1
    assert solved() == expected
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(solved, range(4))) == [expected] * 4


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_solve():
    solved()
    child = multiprocessing.get_context("fork").Process(target=solved, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
