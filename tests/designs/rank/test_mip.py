"""The rank MIP against enumeration of its grid, by running each rule."""

import time
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import lpauction as lp
from lpauction.core.errors import SolverError
from lpauction.designs import mip as earnings
from lpauction.designs.family import FitOptions
from lpauction.designs.rank import mip as rank_mip
from lpauction.designs.rank import search as rank
from lpauction.designs.rank.search import RankRule
from lpauction.evaluation.objective import earned
from lpauction.formulations.design.rank_design import Grid, rank_design
from lpauction.solvers.solve import SolveReport, solve
from lpauction.solvers.standard_form import Status

RATES = [[4.0, 2.0], [3.0, 3.0], [2.0, 0.5]]


def dense(seed, count=6, scale=1.0):
    """Whole bids from 0 to 4, so that weights a factor of 2 apart tie often."""
    bids = np.random.default_rng(seed).integers(0, 5, (count, 3))
    return lp.Auctions.from_arrays(bids * scale, RATES)


def ragged(seed, named=True):
    rng = np.random.default_rng(seed)
    rows = [
        (auction, bidder, rng.integers(0, 5), rng.choice([0.0, 0.5, 1.0, 2.0]))
        for auction in range(7)
        for bidder in rng.permutation(list("abc"))[: 1 + auction % 3]
    ]
    log = pd.DataFrame(rows, columns=["auction", "bidder", "bid", "quality"])
    return lp.read_auctions(log if named else log.drop(columns="bidder"), ctr=[1, 0.6, 0.3, 0.1])


def centre(auctions, ctr_power=0.0):
    count = len(auctions.bidder_labels) + 1
    own = np.tile(np.arange(count) < count - 1, (2, 1))
    return RankRule(auctions.bidder_labels, np.ones(count), np.zeros(count), ctr_power, own)


def enumerated(auctions, start, grid, share):
    weights = [
        [weight * grid.ratio**step for step in steps]
        for weight, steps in zip(grid.weights, grid.steps, strict=True)
    ]
    rules = (
        replace(start, weights=np.array(w), reserves=np.array(r))
        for w, r in product(product(*weights), product(*grid.reserves))
    )
    return max(earned(rule.mechanism(), auctions, share).mean() for rule in rules)


def small_grid(auctions, scale=1.0):
    if auctions.bidder is None:
        return Grid(np.ones(1), 2.0, [[0]], [[0.0, 1.0, 2.0, 3.0, 9.0]])
    steps = [[0], [-1, 0, 1], [-1, 0, 1], [0]]
    return Grid(np.ones(4), 2.0, steps, [[0.0, 2 * scale], [0.0, 3 * scale], [0.0, scale], [0.0]])


CASES = {
    "revenue": (dense(1), 1.0, 0.0, 1.0),
    "welfare": (dense(2), 0.0, 0.0, 1.0),
    "blend": (dense(3), 0.7, 0.0, 1.0),
    "tiny": (dense(4, scale=1e-9), 1.0, 1.0, 1e-9),
    "huge": (dense(5, scale=1e15), 1.0, 0.0, 1e15),
    "zeros": (dense(6, scale=0.0), 1.0, 0.0, 1.0),
    "ragged": (ragged(7), 1.0, 1.0, 1.0),
    "ragged blend": (ragged(8), 0.5, 0.5, 1.0),
    "anonymous": (ragged(9, named=False), 1.0, 1.0, 1.0),
    "one max_slot for all": (replace(dense(10), max_slot=np.ones(18)), 1.0, 0.0, 1.0),
}


@pytest.mark.parametrize("case", CASES)
def test_the_mip_equals_enumeration_of_its_grid_on_both_solvers(case):
    auctions, share, ctr_power, scale = CASES[case]
    start, grid = centre(auctions, ctr_power), small_grid(auctions, scale)
    best = pytest.approx(enumerated(auctions, start, grid, share), rel=1e-7, abs=0)
    floor = np.zeros(auctions.rows)
    for solver in ("highs", "cbc"):
        request = FitOptions(revenue_share=share, solver=solver)
        _, fit = rank_mip.best_on_grid(
            auctions, floor, start, grid, request, time.perf_counter() + 30
        )
        assert fit.proof.status == "optimal"
        assert fit.proof.bound == best
        assert earned(fit.mechanism, auctions, share).mean() == fit.proof.incumbent == best


def test_a_rows_floor_raises_its_reserve():
    auctions, floors = dense(1), [2.5, 0.0, 3.5, 0.0]
    grid = small_grid(auctions)
    raised = [np.maximum(own, floor) for own, floor in zip(grid.reserves, floors, strict=True)]
    best = enumerated(auctions, centre(auctions), replace(grid, reserves=raised), 1.0)
    assert best != pytest.approx(enumerated(auctions, centre(auctions), grid, 1.0))
    model = rank_design(auctions, np.ones(auctions.rows), np.take(floors, auctions.bidder), grid, 1)
    assert lp.solve(model).objective == pytest.approx(best)


@pytest.mark.parametrize("family", ["fit_weights", "fit_reserves"])
def test_a_fit_earns_its_incumbent_and_no_less_than_the_search(family):
    auctions = dense(11, count=4)
    fit = getattr(rank_mip, family)(auctions, FitOptions(), np.random.default_rng(0))
    searched = getattr(rank, family)(auctions, FitOptions(), np.random.default_rng(0))
    assert earned(fit.mechanism, auctions, 1.0).mean() == fit.proof.incumbent
    assert fit.proof.incumbent >= earned(searched.mechanism, auctions, 1.0).mean()
    assert fit.tables["grids"]["incumbent"].is_monotonic_increasing
    assert "holds for its grid only" in str(fit.proof)
    assert solve(fit.model, time_limit=30).objective == pytest.approx(fit.proof.incumbent)


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_a_stopped_solve_keeps_the_warm_start_and_is_not_called_optimal(solver):
    bids = np.random.default_rng(0).gamma(5, size=(8, 5))
    auctions = lp.Auctions.from_arrays(bids, [1, 0.6])
    request = FitOptions(solver=solver, time_limit=1e-3)
    fit = rank_mip.fit_reserves(auctions, request, np.random.default_rng(0))
    assert fit.proof.status == "time limit"
    assert fit.proof.incumbent == earned(fit.mechanism, auctions, 1.0).mean()
    assert fit.proof.incumbent > earned(lp.load_mechanism("rank"), auctions, 1.0).mean()


def test_a_solver_that_calls_the_model_infeasible_has_failed(monkeypatch):
    def planted(*args, **options):
        return SolveReport("cbc", Status.INFEASIBLE, None, None, 0.0, None, None)

    monkeypatch.setattr(earnings, "solve", planted)
    auctions, rng = dense(1, count=2), np.random.default_rng(0)
    with pytest.raises(SolverError, match="infeasible"):
        rank_mip.fit_weights(auctions, FitOptions(solver="cbc"), rng)


@pytest.mark.parametrize(("error", "words"), [(1.001, "an objective"), (0.999, "a bound")])
def test_a_figure_that_the_rule_does_not_earn_is_refused(monkeypatch, error, words):
    def planted(*args, **options):
        report = solve(*args, **options)
        return replace(report, objective=report.objective * error, bound=report.bound * error)

    monkeypatch.setattr(earnings, "solve", planted)
    with pytest.raises(SolverError, match=words):
        rank_mip.fit_weights(dense(1, count=2), FitOptions(), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("auctions", "words"),
    [
        (dense(0, count=1200), "limit on highs is 10,000"),
        (lp.Auctions.from_arrays([[1, 2]], [1, 0.5], max_slot=[1, 2]), "max_slot"),
    ],
)
def test_a_log_that_the_model_cannot_take_is_refused_before_any_search(
    monkeypatch, auctions, words
):
    monkeypatch.delattr(rank_mip, "RankSearch")
    with pytest.raises(lp.InputError, match=f"{words}.*--method search"):
        rank_mip.fit_reserves(auctions, FitOptions(), np.random.default_rng(0))
