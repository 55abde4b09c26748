"""``compare`` with budgets, against a pricer and a pacer that are not the product's."""

import numpy as np
import pandas as pd
import pytest

import lpauction as lp
from lpauction.bidders.pacing import iteration
from lpauction.evaluation.intervals import t_quantile
from lpauction.evaluation.repacing import resampling
from lpauction.evaluation.repacing.logged import LoggedPacing
from lpauction.logs.parts import as_parts
from support.commands import invoke, summary
from support.pacers import SLOTS, Market

TODAY = {"allocation": "rank", "payment": "truthful", "ctr_power": 1}
RULES = {"today": TODAY, "reserve": TODAY | {"reserve": 1.5}}
PLANTED = np.array([0.5, 0.7, 0.6, 0.45, 0.55, 0.65, 1, 1, 1, 1])


@pytest.fixture(autouse=True)
def _few_draws(monkeypatch):
    monkeypatch.setattr(resampling, "_DRAWS", 4)


@pytest.fixture(scope="module")
def bound():
    market = Market.drawn(1500, 10, 0).bound_at(PLANTED, TODAY)
    return market, lp.read_auctions(market.log(PLANTED), ctr=SLOTS)


def truth(market):
    before, after = (market.paced(keys)[1] for keys in RULES.values())
    return after / before - 1


def test_bidders_on_targets_are_anchored_and_turn_a_gain_into_a_loss():
    market = Market.drawn(1500, 10, 0, on_target=0.5)
    multiplier = market.paced(TODAY)[0]
    auctions = lp.read_auctions(market.log(multiplier), ctr=SLOTS)
    found = lp.compare(auctions, RULES, budgets=market.table())
    today, reserve = found.repacing.rules
    assert today.low.mean == pytest.approx(today.fixed_bids.mean)
    expected = truth(market)
    assert found["reserve"].revenue.relative.estimate == pytest.approx(expected, abs=0.004)
    assert reserve.fixed_bids.relative.estimate > expected + 0.02
    assert not found.repacing.welfare_identified
    assert any("not identified" in note for note in found.notes)


def test_logged_multipliers_give_the_true_revenue_and_welfare(bound):
    market, auctions = bound
    found = lp.compare(auctions, RULES, budgets=market.table(logged_multiplier=PLANTED))
    assert found["reserve"].revenue.relative.estimate == pytest.approx(truth(market), abs=0.003)
    spend, value = market.priced(PLANTED, TODAY)
    assert found["today"].welfare.mean == pytest.approx(value.sum() / 1500)
    assert found.repacing.welfare_identified
    assert found.repacing["today"].bound == tuple("012345")
    today = found.repacing.bidders.query("mechanism == 'today'")
    assert today.spend.to_numpy() == pytest.approx(spend[:6])
    liquid = np.minimum(market.budget, value).sum() / 1500
    assert liquid <= found.repacing.ceiling.amount <= 1.2 * liquid


def test_without_multipliers_the_truth_is_in_the_range_and_the_low_end_is_shown(bound):
    market, auctions = bound
    found = lp.compare(auctions, RULES, budgets=market.table())
    rule = found.repacing["reserve"]
    assert rule.low.relative.estimate + 0.01 < truth(market) < rule.high.relative.estimate + 0.003
    assert found["reserve"].revenue == rule.low


def test_a_sample_gets_each_bidders_own_share_of_its_budget_day_by_day():
    bids = pd.DataFrame({"auction": np.arange(8).repeat(2), "bid": [2.0, 1.0] * 8})
    bids["bidder"] = ["early", "rival"] * 4 + ["daily", "rival"] * 4
    bids["day"] = np.repeat([1, 1, 1, 1, 2, 2, 2, 3], 2)
    auctions = lp.read_auctions(bids, ctr=[1], columns={"time": "day"})
    table = pd.DataFrame(
        {"bidder": ["early", "daily"], "budget": [2, None], "daily_budget": [None, 1.5]}
    )
    vcg = lp.load_mechanism("vcg")
    [market] = LoggedPacing.of(as_parts(auctions), table, vcg).ends
    outcome = market.settle(vcg, auctions.take([0, 1, 2, 4, 7]))
    spend = pd.Series(outcome.payment).groupby(outcome.auctions.bidder_names()).sum()
    assert spend["early"] == pytest.approx(2 * 3 / 4, rel=0.01)
    assert spend["daily"] == pytest.approx(1.5 / 3 + 1, rel=0.01)


def test_the_bootstrap_re_paces_in_each_draw():
    """With everyone bound, revenue is the sum of the budgets whatever is drawn, or the rule."""
    market = Market.drawn(800, 7, 0)
    half = np.full(7, 0.5)
    market = market.bound_at(half, TODAY)
    auctions = lp.read_auctions(market.log(half), ctr=SLOTS)
    rules = [lp.load_mechanism(TODAY | {"payment": each}) for each in ("truthful", "next-price")]
    table = market.table(logged_multiplier=half)
    [paced] = LoggedPacing.of(as_parts(auctions), table, *rules).ends
    outcomes = [paced.settle(rule, auctions) for rule in rules]
    [found] = resampling.resampled_margins([outcomes], lambda it: {"revenue": it.revenue}, 0)
    fixed = np.diff([each.revenue for each in outcomes], axis=0)
    error = found["revenue"][0] / t_quantile(resampling._DRAWS - 1)
    assert 0 < error < fixed.std() / np.sqrt(800) / 2


def test_a_streamed_log_gives_the_same_figures_on_a_stated_sample(bound, tmp_path, monkeypatch):
    market, auctions = bound
    monkeypatch.setattr("lpauction.evaluation.compare._REPACED", 600)
    market.log(PLANTED).to_csv(tmp_path / "bids.csv", index=False)
    table = market.table(logged_multiplier=PLANTED)
    with lp.open_log(tmp_path / "bids.csv", ctr=SLOTS, part_rows=3000) as log:
        assert log.streamed
        found = log.compare(RULES, budgets=table)
    held = lp.compare(auctions, RULES, budgets=table)
    assert found["reserve"].revenue.mean == pytest.approx(held["reserve"].revenue.mean, rel=1e-3)
    spend = found.repacing.bidders.query("mechanism == 'today'").spend
    assert spend.to_numpy() == pytest.approx(market.budget[:6], rel=0.02)
    assert any("random 600 of the 1,500" in note for note in found.notes)


def test_the_command_shows_both_figures_and_chooses_nothing_unconverged(
    bound, tmp_path, monkeypatch
):
    market, _ = bound
    bids, budgets, page = (tmp_path / name for name in ("bids.csv", "budgets.csv", "page.html"))
    market.log(PLANTED).head(1200).to_csv(bids, index=False)
    market.table(logged_multiplier=PLANTED).head(1).assign(budget=0.1).to_csv(budgets, index=False)
    words = "compare", bids, "--ctr", "1,0.6,0.3", "--budgets", budgets
    words += "--mechanism", "rank", "--mechanism", "vcg"
    assert summary(*words)["repacing"]["rules"][1]["bound"] == ["0"]
    monkeypatch.setattr(iteration, "TOLERANCE", -1.0)
    monkeypatch.setattr(iteration, "_MOST_REPLAYS", 10)
    said = invoke(*words, "--html", page).output
    for text in said, page.read_text(encoding="utf-8"):
        for phrase in "re-paced", "budget, bids ×", "liquid welfare", "pacing has not converged":
            assert phrase in text
    assert "Drop one" in invoke(*words, "--equilibrium", status=2).output
