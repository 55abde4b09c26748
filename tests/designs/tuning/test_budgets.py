"""``design`` with budgets, judged on fresh auctions by a pacer that is not the product's."""

from dataclasses import replace

import pytest

import lpauction as lp
from lpauction.designs.family import Fit
from lpauction.designs.tuning import trials
from lpauction.designs.tuning.eased import EasedFit
from lpauction.evaluation.repacing import resampling
from lpauction.report import decision
from support.pacers import SLOTS, Market

TODAY = {"allocation": "rank", "payment": "truthful", "ctr_power": 1}
BY_BID = TODAY | {"ctr_power": 0}


@pytest.fixture(autouse=True)
def _short_searches(monkeypatch):
    monkeypatch.setattr(resampling, "_DRAWS", 4)
    monkeypatch.setattr(trials, "_REPACED_RUNS_A_NUMBER", 2)


def logged(today, on_target, count=1500):
    market = Market.drawn(count, 24, 0, on_target)
    return lp.read_auctions(market.log(market.paced(today, 60)[0]), ctr=SLOTS), market.table()


def test_the_forecast_and_a_guardrail_hold_after_re_pacing():
    auctions, table = logged(BY_BID, 0.5, 1000)
    found = lp.design(
        auctions, "rank-reserve", baseline=BY_BID, budgets=table, at_least={"welfare": 1.0}
    )
    fresh = Market.drawn(3000, 24, 1, 0.5)
    rules = BY_BID, found.mechanism.to_dict()
    (before, earned), (after, earns) = (fresh.paced(keys, 60) for keys in rules)
    assert found.gain.relative.estimate == pytest.approx(earns / earned - 1, abs=0.02)
    assert found.gain.is_clear
    assert earned < earns
    assert fresh.priced(after, rules[1])[1].sum() > fresh.priced(before, BY_BID)[1].sum()
    assert not found.broken_guardrails

    sure = replace(found, stress=())
    assert sure.recommended
    rules = tuple(replace(each, converged=False) for each in found.repacing.rules)
    unsettled = replace(sure, repacing=replace(found.repacing, rules=rules))
    assert not unsettled.recommended
    assert decision.advice(unsettled)[1] == decision.UNSETTLED


def test_changing_nothing_is_a_candidate_even_outside_the_family():
    auctions, table = logged(TODAY, 1.0, 600)
    family = TODAY | {"reserve": {"tune": [2, 4]}}
    assert lp.design(auctions, family, baseline=TODAY).gain.is_clear
    found = lp.design(auctions, family, baseline=TODAY, budgets=table, holdout=0)
    assert found.mechanism == found.baseline_rule
    assert decision.change(found)[1] == "Nothing."


def test_a_family_without_dials_is_refused():
    auctions, table = logged(TODAY, 0.5, 50)
    with pytest.raises(lp.InputError, match="cannot be eased"):
        lp.design(auctions, "optimal", budgets=table)


def test_a_column_of_budgets_is_not_silently_ignored():
    market = Market.drawn(50, 8, 0)
    auctions = lp.read_auctions(market.log(market.quality).assign(daily_budget=5), ctr=SLOTS)
    with pytest.warns(lp.InputWarning, match='"daily_budget", which is ignored'):
        lp.design(auctions, "rank", holdout=0)


def test_a_final_search_that_goes_astray_gives_way_to_the_rule_that_was_tested(monkeypatch):
    auctions, table = logged(BY_BID, 0.5, 400)
    good, astray = (lp.load_mechanism(keys) for keys in (TODAY, TODAY | {"reserve": 3}))

    def fit(self, _strict):
        return Fit(mechanism=astray if len(self.auctions) == 400 else good)

    monkeypatch.setattr(EasedFit, "repaced", fit)
    found = lp.design(auctions, "rank-reserve", baseline=BY_BID, budgets=table)
    assert (found.mechanism, found.fitted_on) == (good, 200)
