"""The estimates, against known rates, closed forms and held-out clicks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.stats import beta, chi2_contingency

from lpauction.core.errors import InputError
from lpauction.estimation.clicks.fit import non_increasing
from lpauction.estimation.clicks.shrinkage import estimate_spread
from lpauction.estimation.clicks.slot_effects import independence
from support.clicks import CURVE, coverage, estimated, held_out_scores, simulated, totals

MODELS = ["separable", "shrunk"]


def warns(result, words):
    return any(words in message for message in result.warnings)


@pytest.mark.parametrize("ranked", [False, True])
@pytest.mark.parametrize(("model", "departure"), [("separable", 0), ("shrunk", 0), ("shrunk", 0.3)])
def test_a_long_log_recovers_the_rates(model, departure, ranked):
    table, truth = simulated(
        np.random.default_rng(1), shown=1e9, departure=departure, ranked=ranked
    )
    result = estimated(table, model=model, monotone=False)
    assert result.to_frame().ctr.to_numpy() == pytest.approx(truth, rel=0.03)
    assert warns(result, "not randomised") == ranked
    assert not warns(result, "thin")


@pytest.mark.parametrize(("model", "departure"), [("separable", 0), ("shrunk", 0.3)])
def test_shrinking_beats_raw_rates(model, departure):
    table, truth = simulated(np.random.default_rng(2), 300, shown=400, departure=departure)
    frame, seen = estimated(table, model=model).to_frame(), table.impressions > 0
    raw = table.clicks / table.impressions
    assert ((frame.ctr - truth)[seen] ** 2).mean() < ((raw - truth)[seen] ** 2).mean() / 2


@pytest.mark.parametrize(
    ("model", "market"),
    [
        ("separable", {}),
        ("separable", {"ranked": True}),
        ("separable", {"shown": 300, "rate": 0.005}),
        ("separable", {"bidders": 120, "keywords": 30}),
        ("shrunk", {"departure": 0.3}),
    ],
)
def test_intervals_cover(model, market):
    assert 0.92 < coverage(30, model, **market) < 0.975


def test_a_wrong_model_loses_coverage_and_says_so():
    assert coverage(5, "separable", departure=0.3) < 0.8
    for departure in (0, 0.3):
        table, _ = simulated(np.random.default_rng(3), departure=departure)
        assert warns(estimated(table), "--model shrunk") == bool(departure)


def test_good_bidders_in_good_slots_do_not_steepen_the_curve():
    table, _ = simulated(np.random.default_rng(4), 5000, shown=400, ranked=True)
    pooled = table.groupby("slot").sum()
    naive = (pooled.clicks / pooled.impressions).to_numpy()
    assert naive[-1] / naive[0] < 0.7 * CURVE[-1]
    rates = estimated(table).to_frame().ctr.to_numpy()[:4]
    assert rates / rates[0] == pytest.approx(CURVE, rel=0.06)


@pytest.mark.parametrize("model", MODELS)
def test_shared_rates_agree_with_jeffreys_intervals(model):
    clicks, shown = np.array([300, 90, 40]), np.array([10_000, 5_000, 8_000])
    frame = estimated(totals([clicks], [shown]).drop(columns="bidder"), model=model).to_frame()
    law = beta(clicks + 0.5, shown - clicks + 0.5)
    for name, expected in {
        "ctr": law.mean(),
        "low": law.ppf(0.025),
        "high": law.ppf(0.975),
    }.items():
        assert frame[name].to_numpy() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("size", [3, 3000])
def test_the_spread_is_recovered_in_small_groups_and_large(size):
    rng, group = np.random.default_rng(5), np.arange(6000) // size
    clicks = rng.poisson(10 * rng.lognormal(size=6000)[group] * rng.gamma(4, 1 / 4, 6000))
    assert estimate_spread(clicks * 1.0, np.ones(6000), group)[0] == pytest.approx(0.5, rel=0.06)


def test_independence_is_pearsons_test_and_keeps_its_level_when_sparse():
    rng = np.random.default_rng(6)
    dense = rng.multinomial(5000, [0.5, 0.3, 0.2], 8) * 1.0
    expected = chi2_contingency(dense).pvalue
    assert independence(dense, np.zeros(8, int)) == pytest.approx(expected, abs=1e-3)
    sparse = rng.multinomial(2, [0.9, 0.09, 0.01], (300, 1000)) * 1.0
    assert np.mean([independence(each, np.zeros(1000, int)) < 0.05 for each in sparse]) < 0.08


@given(st.lists(st.tuples(st.sampled_from([1e-9, 0.1, 0.3, 1]), st.integers(1, 9)), min_size=1))
def test_isotonic_regression_meets_the_min_max_formula(pairs):
    rates, weights = np.array(pairs, float).T
    slots = range(len(rates))
    expected = [
        min(
            max(np.average(rates[a : b + 1], weights=weights[a : b + 1]) for b in slots[slot:])
            for a in slots[: slot + 1]
        )
        for slot in slots
    ]
    (fitted,) = non_increasing(rates[None], weights[None])
    assert fitted == pytest.approx(expected, rel=1e-9, abs=0)
    assert (np.diff(fitted) <= 0).all()


ROW = st.tuples(
    st.sampled_from("kl"),
    st.sampled_from("abc"),
    st.integers(1, 3),
    st.sampled_from([0, 1, 2, 50, 10**12]),
    st.sampled_from([0, 1e-6, 0.5, 1]),
)


@pytest.mark.parametrize("model", MODELS)
@given(st.lists(ROW, min_size=3, max_size=20))
def test_any_counts_give_usable_rates(model, rows):
    table = pd.DataFrame(rows, columns=["keyword", "bidder", "slot", "impressions", "share"])
    table["clicks"] = np.floor(table.impressions * table.pop("share"))
    try:
        frame = estimated(table, model=model).to_frame()
    except InputError:
        assume(False)
    assert frame.eval("(0 <= low <= ctr <= high <= 1) & (ctr > 0)").all()
    assert not (frame.groupby(["keyword", "bidder"]).ctr.diff() > 0).any()
    assert frame.clicks.sum() == table.clicks.sum()


def test_open_bandit_held_out_clicks(shared_data):
    scores = held_out_scores(pd.read_csv(shared_data / "open-bandit/random_men.csv"), 2)
    for _, repeat in scores.groupby(level=0):
        repeat = repeat.droplevel(0)
        assert (repeat.loc[MODELS] < repeat.loc["raw"]).all(axis=None)
        assert (repeat.loc[MODELS] < 1.02 * repeat.loc["global"]).all(axis=None)
