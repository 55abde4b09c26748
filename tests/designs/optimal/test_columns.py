"""Column generation, against known answers, the explicit model, and auctions drawn later."""

from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.stats import gamma

import lpauction as lp
from lpauction.designs.family import FitOptions
from lpauction.designs.optimal.binning import pooled
from lpauction.designs.optimal.columns import generation, pricing
from lpauction.designs.optimal.columns.fit import fit_log, fit_types
from lpauction.files.type_table import read_types
from lpauction.formulations.design.blocks import GuardrailRow
from lpauction.paper.market import CLICKS
from support.types import RATES, SLOTTED, every_profile, types_by_slot, uniform_types


def generated(types, ctr, *, between=False, rows=(), **options):
    return fit_types(read_types(types, ctr), FitOptions(gap=3e-7, **options), between, rows=rows)


def one_value_a_type(values, chances):
    table = pd.DataFrame({"value": values, "probability": chances})
    return pd.concat([table.assign(bidder=bidder) for bidder in "123"])


def design(log, **options):
    return lp.design(log, "optimal", incentives="bayesian", holdout=0, **options)


@pytest.fixture
def _few_draws(monkeypatch):
    monkeypatch.setattr(generation, "FRESH", 40_000)


@pytest.mark.parametrize(
    ("types", "ctr", "known"),
    [
        (one_value_a_type(np.arange(40) / 40, 1 / 40), [1], 0.531015625),
        (one_value_a_type(np.arange(32) / 4, [0.75 / 12] * 12 + [0.25 / 20] * 20), [1], 2.37139),
        (uniform_types(SLOTTED), RATES, 157.1),
        (types_by_slot(list(product(2 + np.arange(8) / 8, repeat=2))), [1, 1], 2.118164),
    ],
    ids=["uniform", "ironed", "example 2", "lone bidder"],
)
def test_the_known_optima_come_out(types, ctr, known):
    found = generated(types, ctr)
    assert found.proof.status == "optimal"
    assert (found.proof.incumbent, found.proof.bound) == pytest.approx((known, known), rel=2e-6)
    assert found.tables["fresh_draws"].revenue[0] == pytest.approx(known, rel=2e-6)
    assert found.tables["fresh_draws"].regret[0] < 1e-6 * known
    assert not found.mechanism.truthful


def random_prior(seed):
    chances = np.random.default_rng(seed).dirichlet(np.ones(len(SLOTTED)), 2)
    return uniform_types(SLOTTED).assign(probability=chances.ravel())


@pytest.mark.parametrize(
    ("types", "objective"),
    [
        *[(random_prior(seed), 1) for seed in range(4)],
        (random_prior(4), 0.5),
        (uniform_types(SLOTTED).assign(probability=np.tile([0.2, 0], 10)), 1),
        *[(types_by_slot(list(product(range(1, n + 1), repeat=2)), 2), 1) for n in (3, 4)],
    ],
)
def test_it_equals_the_explicit_model(types, objective):
    explicit = lp.optimal_mechanism(types, RATES, incentives="bayesian", objective=objective)
    found = generated(types, RATES, revenue_share=objective)
    assert found.proof.incumbent == pytest.approx(explicit.proof.bound, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_the_unit_of_money_does_not_matter(scale):
    types = uniform_types([(value * scale, last) for value, last in SLOTTED])
    assert generated(types, RATES).proof.incumbent == pytest.approx(157.1 * scale, rel=1e-6)


@pytest.mark.parametrize("between", [False, True])
def test_no_lie_gains_on_average_when_the_mechanism_is_run(between):
    # A floor on surplus above what the allocation leaves makes the side payments positive.
    rows = [GuardrailRow("surplus", "surplus", 150, [1, 1])]
    found = generated(uniform_types(SLOTTED), RATES, between=between, rows=rows)
    log = every_profile(SLOTTED)
    chances, net = found.mechanism.expected(log, np.arange(log.rows))
    assert net.sum() / len(log) == pytest.approx(found.proof.incumbent, rel=1e-6)
    assert found.tables["side_payments"].side_payment.max() > 0
    clicks, net = (chances * log.clicks()).sum(axis=1).reshape(10, 10, 2), net.reshape(10, 10, 2)
    for bidder in (0, 1):
        won, paid = (each[:, :, bidder].mean(axis=1 - bidder) for each in (clicks, net))
        for value, last in product(np.arange(1, 7, 0.25 if between else 1), (1, 2)):
            utility = np.where(np.array(SLOTTED)[:, 1] <= last, value * won - paid, -np.inf)
            if between or value < 6:
                honest = utility[SLOTTED.index((min(int(value), 5), last))]
                assert honest >= max(utility.max(), 0) - 1e-4


def test_a_guardrails_dual_is_the_slope_of_the_optimum():
    def at(floor):
        rows = [GuardrailRow("clicks", "clicks", floor, [1, 0])]
        return generated(random_prior(0), RATES, rows=rows)

    low, found, high = (at(floor) for floor in (43.9, 44, 44.1))
    assert pyo.value(found.model.clicks_by["1"]) == pytest.approx(44)
    left, right = -np.diff([each.proof.incumbent for each in (low, found, high)]) / 0.1
    assert 0 < left - 0.01 <= found.guardrail_duals["clicks"] <= right + 0.01


def test_an_edit_is_made_once_and_holds_for_every_rule():
    calls = []

    def edit(model):
        calls.append(model)
        # No starting rule gives the lowest value this many clicks.
        model.q["1", "1, max_slot 1"].setlb(45)

    found = generated(uniform_types(SLOTTED), RATES, edit=edit)
    log = every_profile(SLOTTED).take(slice(10))
    chances, _ = found.mechanism.expected(log, log.offsets[:-1])
    assert calls == [found.model]
    assert chances[:, 0].mean() * 50 == pytest.approx(45)
    assert found.proof.status == "optimal"
    assert lp.solve(found.model, "cbc").objective == pytest.approx(found.proof.incumbent)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda model: model.q["1", "1, max_slot 1"].setlb(51), "meets the edit"),
        (lambda model: model.add_component("on", pyo.Var(domain=pyo.Binary)), "integer"),
        (lambda model: model.supply.deactivate(), "drops or changes supply"),
    ],
)
def test_an_edit_that_cannot_work_is_refused(edit, message):
    with pytest.raises(lp.InputError, match=message):
        generated(uniform_types(SLOTTED), RATES, edit=edit)


def test_the_clicks_of_a_rule_are_those_of_its_best_matchings():
    space, rng = read_types(uniform_types(SLOTTED[4:], 3), [1, 0.7]), np.random.default_rng(0)
    scores = rng.random((18, 1)) * (rng.random((18, 1)) < 0.8)
    last, clicks = space.stacked("last_slot"), np.zeros(18)
    matchings = [each for each in product(range(3), repeat=3) if each.count(0) < 2 > each.count(1)]
    ctr = np.array([1, 0.7, 0])[matchings]
    for kinds in map(list, product(range(6), range(6, 12), range(12, 18))):
        allowed = (np.array(matchings) < last[kinds]) & (scores[kinds, 0] > 0)
        clicks[kinds] += (ctr * allowed)[((ctr * allowed) @ scores[kinds, 0]).argmax()] / 36
    assert pricing.Profiles.of(space, 0, rng).clicks(scores)[:, 0] == pytest.approx(clicks)


def test_a_log_of_the_slotted_market_earns_nearly_the_bound_later():
    found = design(lp.paper_market(20_000, slotted=True, rng=1))
    later = lp.paper_market(100_000, slotted=True, rng=2)
    assert found.mechanism.run(later).revenue.mean() > 0.985 * 983.5
    fresh = found.tables["fresh_draws"].iloc[0]
    assert fresh.fitted_gap <= 1e-3
    assert fresh.regret < 1e-3 * fresh.revenue
    assert fresh.revenue == pytest.approx(fresh.bound, rel=2e-3)
    assert found.tables["side_payments"].shape == (24, 3)
    assert "approximately Bayesian truthful" in " ".join(found.notes)
    assert "1, 2, 3, 4, 5 and 1 more share one prior" in " ".join(found.notes)
    assert lp.verify(later.take(slice(500)), found.mechanism)


def test_a_tilted_type_table_beats_the_best_offset():
    # Values rise with max_slot, so a bidder wants to understate it.
    scales, edges = np.array([0.7, 0.9, 1.1, 1.3]), np.append(np.linspace(3, 14, 19), np.inf)
    chances = np.diff(gamma.cdf(edges / scales[:, None], 5), prepend=0) / 4
    kinds = [(value, last) for last in (1, 2, 3, 4) for value in (0, *edges[:-1])]
    types = uniform_types(kinds, 6).assign(probability=np.tile(chances.ravel(), 6))
    rates = pd.DataFrame(CLICKS, columns=[1, 2, 3, 4]).assign(bidder=range(1, 7))
    found = lp.optimal_mechanism(types, rates, incentives="bayesian")
    rng = np.random.default_rng(0)
    max_slot = rng.integers(1, 5, (100_000, 6))
    later = lp.Auctions.from_arrays(rng.gamma(5, scales[max_slot - 1]), CLICKS, max_slot)
    assert found.mechanism.run(later).revenue.mean() > 966.9 + 3  # Three standard errors.
    assert found.tables["fresh_draws"].regret[0] < 1


@pytest.mark.usefixtures("_few_draws")
def test_guardrails_hold_on_later_auctions():
    log, later = (lp.paper_market(count, slotted=True, rng=count) for count in (10_000, 50_000))
    found = design(log, bins=10, at_least={"welfare": 0.98, "clicks:bidder:4": 1.2})
    after, before = (lp.load_mechanism(rule).run(later) for rule in (found.mechanism, "vcg"))
    own = later.bidder == 3
    assert after.welfare.sum() / before.welfare.sum() == pytest.approx(0.98, abs=0.01)
    assert after.clicks[own].sum() / before.clicks[own].sum() == pytest.approx(1.2, abs=0.05)
    assert min(found.fit.guardrail_duals.values()) > 0


@pytest.mark.usefixtures("_few_draws")
def test_an_impossible_guardrail_is_refused_with_the_best_there_is():
    log = lp.paper_market(2_000, slotted=True)
    with pytest.raises(lp.InputError, match=r"best that it can give is about welfare=0\.9\d"):
        design(log, bins=4, at_least={"welfare": 1.05})


def test_only_like_bidders_share_a_prior():
    rng = np.random.default_rng(0)
    bids = rng.gamma(5, [1, 1, 1, 1, 2, 2, 1], (2_000, 7))
    max_slot = 1 + (rng.random(bids.shape) < [0.5] * 6 + [0.7])
    binning = pooled(lp.Auctions.from_arrays(bids, [1, 0.5], max_slot), 5, np.full(7, 2_000.0))
    assert binning.pools == (("1", "2", "3", "4"), ("5", "6"))
    means = [types.probability @ types.mean_values[:, 0] for types in binning.space.bidders]
    assert means == pytest.approx(
        [bids[:, :4].mean()] * 4 + [bids[:, 4:6].mean()] * 2 + [bids[:, 6].mean()]
    )


@pytest.mark.parametrize("named", [True, False])
def test_bidders_may_be_absent_or_anonymous(named):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(product(range(300), "abc"), columns=["auction", "bidder"])
    rows = rows.assign(bid=rng.gamma(5, size=900), max_slot=rng.integers(1, 3, 900))
    rows = rows[rng.random(900) < 0.8]
    log = lp.read_auctions(rows if named else rows.drop(columns="bidder"), [1, 0.6])
    _, found = fit_log(log, 4, FitOptions(), rng)
    assert found.mechanism.run(log).revenue.mean() == pytest.approx(found.proof.incumbent, rel=0.1)
    assert lp.verify(log, found.mechanism)


def test_a_master_that_is_too_large_is_refused():
    types = uniform_types(list(product(range(1, 101), (1, 2))), 40)
    with pytest.raises(lp.InputError, match="too large even for column generation"):
        lp.optimal_mechanism(types, [1, 0.5], incentives="bayesian")
