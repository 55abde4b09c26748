"""No wrong answer is called optimal, infeasible or unbounded."""

from dataclasses import replace
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
import pytest

import lpauction as lp
from lpauction.solvers.adapters import highs
from lpauction.solvers.from_pyomo import translate
from lpauction.solvers.pipeline import solve_programs
from lpauction.solvers.standard_form import Solution, Status
from support.models import both, every, knapsack, textbook


def switched(big=1e8):
    """max x − 5y with x ≤ big × y, x ≤ 10 and y binary: 5."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(domain=pyo.NonNegativeReals), pyo.Var(domain=pyo.Binary)
    model.gain = pyo.Objective(expr=model.x - 5 * model.y, sense=pyo.maximize)
    model.on = pyo.Constraint(expr=model.x <= big * model.y)
    model.most = pyo.Constraint(expr=model.x <= 10)
    return model


@both
@pytest.mark.parametrize("idle", [2, 1e12, 1e18])
def test_an_idle_row_changes_no_payment(solver, idle):
    def third_on_top(model, bidders):
        return [model.x["3", 1] == 1, sum(model.x.values()) <= idle]

    auctions = lp.Auctions.from_arrays([[10, 4, 2]], [0.2, 0.1])
    outcome = lp.load_mechanism({"constraints": [third_on_top]}).run(auctions, engine=solver)
    assert outcome.payment.tolist() == pytest.approx([0.4, 0, 0])


@every
@pytest.mark.parametrize("idle", [1e10, 1e15])
def test_an_unused_variable_makes_nothing_feasible(solver, idle):
    model = textbook()
    model.plant.add(model.x["x"] >= 5)
    model.unused = pyo.Var(bounds=(0, idle))
    assert lp.solve(model, solver).status == "infeasible"


@every
@pytest.mark.parametrize("big", [1e8, 1e15])
def test_a_big_m_hides_nothing(solver, big):
    report = lp.solve(switched(big), solver)
    assert (report.status, report.values("y").item()) == ("optimal", 1)
    assert report.objective == pytest.approx(5, rel=1e-12)


@every
def test_a_large_integer_keeps_its_digits(solver):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers)
    model.most = pyo.Constraint(expr=model.x <= 123456789)
    model.size = pyo.Objective(expr=model.x, sense=pyo.maximize)
    assert lp.solve(model, solver).objective == 123456789


@every
@pytest.mark.parametrize(
    ("domain", "bounds"), [(pyo.Reals, (2, 1)), (pyo.Integers, (2, 1)), (pyo.Integers, (1.2, 1.8))]
)
def test_crossed_bounds_are_infeasible(solver, domain, bounds):
    model = textbook()
    model.crossed = pyo.Var(domain=domain, bounds=bounds)
    assert lp.solve(model, solver).status == "infeasible"


@every
def test_a_mip_may_be_unbounded_or_have_no_integer_point(solver):
    unbounded, infeasible = switched(), switched()
    unbounded.on.deactivate()
    unbounded.most.deactivate()
    infeasible.half = pyo.Constraint(expr=(0.2, infeasible.y, 0.8))
    statuses = [lp.solve(model, solver).status for model in (unbounded, infeasible)]
    assert statuses == ["unbounded", "infeasible"]


@both
def test_the_gap_counts_the_objectives_constant(solver):
    model, worth, _ = knapsack(16, rows=4)
    model.worth.expr -= 0.45 * worth.sum()
    report = lp.solve(model, solver, gap=0.02)
    assert report.status in ("optimal", "gap limit")
    assert report.gap <= 0.02


def test_each_program_of_a_stack_gets_its_own_verdict():
    models = [textbook(size=size) for size in (1, 2, 3, 4)]
    models[1].plant.add(models[1].x["x"] >= 9)
    models[2].plant.deactivate()
    models[3].plant.add(models[3].x["x"] <= 1e14)
    programs = [translate(model).program for model in models]
    found = list(solve_programs(programs, "highs"))
    assert [each.status for each in found] == ["optimal", "infeasible", "unbounded", "optimal"]
    assert [*found[0].values, *found[3].values] == pytest.approx([2, 6, 8, 24])


FAULTS = {
    "infeasible values": lambda found: replace(found, values=found.values + 2**20),
    "feasible but poor": lambda found: replace(found, values=0 * found.values),
    "says infeasible": lambda found: Solution(Status.INFEASIBLE),
    "says unbounded": lambda found: Solution(Status.UNBOUNDED),
    "no prices": lambda found: replace(found, duals=0 * found.duals),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_solver_that_is_wrong_about_an_lp_is_caught(monkeypatch, fault):
    def faulty(*arguments, honest=highs.solve):
        found = honest(*arguments)
        return found if found.values is None else FAULTS[fault](found)

    monkeypatch.setattr(highs, "solve", faulty)
    with pytest.raises(lp.SolverError, match="fail the check"):
        lp.solve(textbook())


@pytest.mark.parametrize("fault", list(FAULTS)[:4])
def test_a_wrong_first_answer_to_a_mip_is_mended(monkeypatch, fault):
    def faulty(program, options, honest=highs.solve):
        found = honest(program, options)
        if options.careful:
            return found
        wrong = FAULTS[fault](found)
        return replace(wrong, bound=-np.inf if wrong.values is None else found.bound)

    model = knapsack(10)[0]
    best = lp.solve(model).objective
    monkeypatch.setattr(highs, "solve", faulty)
    report = lp.solve(model)
    assert report.status != "optimal" or report.objective == best
    assert report.bound >= best >= report.objective


def enumerated(cost, rows):
    """Maximise over two reals and some binaries, in exact arithmetic, by trying every vertex."""
    totals = []
    for switches in product([0, 1], repeat=len(cost) - 2):
        lines = [(*row[:2], most - sum(map(int.__mul__, row[2:], switches))) for row, most in rows]
        for (a, b, e), (c, d, f) in combinations(lines, 2):
            if determinant := a * d - b * c:
                x, y = Fraction(e * d - b * f, determinant), Fraction(a * f - e * c, determinant)
                if all(p * x + q * y <= most for p, q, most in lines):
                    totals.append(sum(c * v for c, v in zip(cost, (x, y, *switches), strict=True)))
    return max(totals, default=None)


def awkward(seed):
    """Return a small model with idle bounds and big-M rows, and its optimum or None."""
    rng = np.random.default_rng(seed)
    width = 2 + int(rng.choice([0, 2, 3]))
    unit = np.eye(width, dtype=int)

    def huge():
        return 10 ** int(rng.integers(6, 16))

    rows = [(-unit[0], 0), (-unit[1], 0), (unit[0] + unit[1], rng.integers(1, 20))]
    rows += [(rng.integers(-4, 5, width), rng.integers(-4, 9)) for _ in range(rng.integers(1, 4))]
    rows += [(rng.integers(0, 3, width) + unit[0], huge()) for _ in range(rng.integers(0, 3))]
    for switch in unit[2:]:  # The row holds only while its switch is off, or only while it is on.
        row, most, big = rng.integers(-1, 4, 2) @ unit[:2], rng.integers(-1, 4), huge()
        on = rng.random() < 0.5
        rows.append((row + big * switch, most + big) if on else (row - big * switch, most))
    rows = [(row.tolist(), int(most)) for row, most in rows]
    cost = rng.integers(-5, 6, width).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), bounds=lambda *_: (-huge(), huge()) if seed % 2 else (None, None))
    model.on = pyo.Var(range(width - 2), domain=pyo.Binary)
    model.unused = pyo.Var(bounds=(0, huge()))
    entries = [*model.x.values(), *model.on.values()]

    def total(factors):
        return sum(factor * entry for factor, entry in zip(factors, entries, strict=True))

    model.gain = pyo.Objective(expr=total(cost), sense=pyo.maximize)
    model.rows = pyo.Constraint(range(len(rows)), rule=lambda _, i: total(rows[i][0]) <= rows[i][1])
    return model, enumerated(cost, rows)


@both
def test_idle_bounds_and_big_ms_give_enumerations_answer_or_an_error(solver):
    refused = 0
    for seed in [*range(75), 452]:  # In the last, a row misses by 1 in 1e15.
        model, best = awkward(seed)
        try:
            report = lp.solve(model, solver)
        except lp.SolverError:
            refused += 1
            continue
        expected = ("infeasible", None) if best is None else ("optimal", float(best))
        assert (report.status, report.objective) == pytest.approx(expected, abs=1e-9), seed
    assert refused <= 2  # Refusing everything would pass the rest.
