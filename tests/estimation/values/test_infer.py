import json
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lpauction as lp
from lpauction.cli.estimate import values as command
from lpauction.core.errors import SolverError
from lpauction.estimation.values import perturbation as value_perturbation
from lpauction.estimation.values.infer import infer_values
from tests.support.commands import summary
from tests.support.envy import Game

GSP = {"allocation": "rank", "payment": "next-price"}


def run_values(*words):
    return CliRunner().invoke(command, list(map(str, words)), catch_exceptions=False).stdout


def test_a_worked_example():
    found = infer_values(lp.Auctions.from_arrays([[10, 3, 2]], [200, 100]))
    assert found.low.tolist() == [4, 2, 0]
    assert found.high.tolist() == [np.inf, 4, 2]  # Nash prices would give the second 18.
    assert found.auctions("high").bids.tolist() == [10, 4, 2]
    assert found.to_frame()["bounds"].tolist() == ["low", "both", "both"]


def test_equal_rates_leave_no_upper_bound_and_need_equal_prices():
    found = infer_values(lp.Auctions.from_arrays([[9, 3, 2]], [1, 1]))
    assert np.isinf(found.high).tolist() == [True, True, False]
    assert np.abs(found.perturbation).sum() == pytest.approx(1)


@pytest.mark.parametrize("reserves", ["none", "even"])
@pytest.mark.parametrize("which", ["lowest", "highest", "between"])
def test_bounds_hold_the_values_behind_equilibrium_bids(reserves, which):
    rng = np.random.default_rng(1)
    blend = {"lowest": lambda: 0, "highest": lambda: 1, "between": rng.random}[which]
    for _ in range(60):
        scale = rng.choice([1e-9, 1, 1e9])
        game = Game.draw(rng, reserves=reserves).scaled(scale)
        values = rng.uniform(0, 9, len(game.weight)) * scale
        bids = game.equilibrium(values, blend)
        assert game.envy(values, bids).max() <= 1e-9 * scale
        found = infer_values(game.auctions(bids), game.rule())
        assert found.consistent.all()
        assert (found.low <= values * (1 + 1e-8)).all()
        assert (values <= found.high * (1 + 1e-8)).all()


@pytest.mark.parametrize("flat", [False, True])
def test_bounds_are_exactly_the_values_that_fit_the_perturbed_bids(flat):
    rng, perturbed = np.random.default_rng(2), 0
    for trial in range(250):
        reserves = rng.choice(["none", "even", "uneven"])
        game = Game.draw(rng, separable=trial % 2, reserves=reserves, short=trial % 3, flat=flat)
        logged = rng.integers(0, 9, len(game.weight)).astype(float)
        found = infer_values(game.auctions(logged), game.rule())
        if np.isnan(found.low).any():
            assert reserves == "uneven"
            continue
        perturbed += not found.consistent[0]
        bids, ranking = logged + found.perturbation, game.ranking(logged)
        for end in (found.low, np.minimum(found.high, 1e3 + found.low)):
            assert game.envy(end, bids, ranking).max() < 1e-8
        assert (game.envy(found.low - 1e-3, bids, ranking)[found.low > 1e-9] > 1e-9).all()
        bounded = np.isfinite(found.high)
        above = np.where(bounded, found.high + 1e-3, 0)
        assert (game.envy(above, bids, ranking)[bounded] > 1e-9).all()
    assert perturbed > 5


@pytest.mark.parametrize(("solver", "games"), [("highs", 25), ("cbc", 6)])
def test_the_stacked_perturbation_is_each_auctions_least(solver, games):
    rng, total = np.random.default_rng(3), 0
    for trial in range(games):
        reserves, short, flat = rng.choice(["none", "even"]), trial % 3 == 2, trial % 5 == 4
        game = Game.draw(rng, separable=trial % 2, reserves=reserves, short=short, flat=flat)
        bids = rng.uniform(1, 9, (6, len(game.weight)))
        scales = np.array([1e-8, 1, 1e8] * 2) if reserves == "none" else np.ones(6)
        log = lp.Auctions.from_arrays(bids * scales[:, None], game.clicks, game.last_slot)
        change = infer_values(log, game.rule(), solver=solver).perturbation.reshape(bids.shape)
        least = [game.solve(each) for each in bids]
        assert np.abs(change).sum(axis=1) / scales == pytest.approx(least, abs=1e-6)
        total += sum(least)
    assert total > 1


def test_the_perturbation_keeps_the_ranking():
    # The second bid is by far the cheapest to move, but it cannot rise past the first.
    weight = np.array([1.0, 10, 1, 1])
    game = Game(np.outer(weight, [1, 0.6, 0.3]), weight, np.zeros(4), np.zeros(4), np.full(4, 3))
    bids = np.array([5.2, 5.1, 5, 1]) / weight
    change = infer_values(game.auctions(bids)).perturbation
    assert np.abs(change).sum() == pytest.approx(game.solve(bids))
    assert (np.diff((bids + change) * weight) < 1e-9).all()


def test_vcg_at_the_high_end_earns_what_consistent_gsp_bids_did():
    rng = np.random.default_rng(5)
    rates = np.outer(rng.uniform(0.3, 2, 5), [1, 0.6, 0.3])
    log = lp.Auctions.from_arrays(rng.gamma(3, size=(100, 5)), rates)
    bounds = infer_values(log)
    revenue = lp.load_mechanism("vcg").run(bounds.auctions("high")).revenue
    logged, fit = lp.load_mechanism("gsp").run(log).revenue, bounds.consistent
    assert 20 < fit.sum() < 100
    assert revenue[fit] == pytest.approx(logged[fit])


def test_a_perturbation_that_falls_short_is_caught(monkeypatch):
    right = value_perturbation.least_perturbation
    monkeypatch.setattr(value_perturbation, "least_perturbation", lambda *a: 0.99 * right(*a))
    with pytest.raises(SolverError, match="no value that fits"):
        infer_values(lp.Auctions.from_arrays([[9, 5.1, 5, 1]], [1, 0.6, 0.3]))


def test_an_auction_that_nothing_mends_has_no_bounds():
    # Slot 2 is as good as slot 1 and free, and the second bid cannot go under its reserve.
    log = lp.Auctions.from_arrays([[9, 6], [4, 6]], [1, 1])
    found = infer_values(log, GSP | {"bidders": {"2": {"reserve": 5}}})
    assert np.isnan(found.low).tolist() == [True, True, False, False]
    assert found.auctions("low").bids[:2].tolist() == [9, 6]
    assert found.to_frame()["bounds"].tolist()[:2] == ["none", "none"]
    assert found.to_dict()["unexplained"] == 1


@pytest.mark.parametrize(
    ("mechanism", "message"),
    [
        ("vcg", "It is truthful"),
        (GSP | {"payment": "first-price"}, "not a next-price rank rule"),
        (GSP | {"allocation": "customized-rank"}, "not a next-price rank rule"),
        (GSP | {"prior": {"values": [1, 2], "probabilities": [0.5, 0.5]}}, "has a prior"),
    ],
)
def test_other_mechanisms_are_refused(mechanism, message):
    with pytest.raises(lp.InputError, match=message):
        infer_values(lp.Auctions.from_arrays([[2, 1]], [1]), mechanism)


LOG = """auction,keyword,bidder,bid,quality,max_slot,brand,bounds
7,shoes,c,5,1,3,x,p
8,hats,a,2,0.5,1,y,q
7,shoes,a,9,1,3,x,r
7,shoes,d,1,1,3,z,s
7,shoes,b,5.1,1,3,y,t
"""


def test_the_written_log_keeps_its_columns_and_feeds_compare(tmp_path):
    bids, out, ctr = tmp_path / "bids.csv", tmp_path / "values.csv", "1,0.6,0.3"
    bids.write_text(LOG)
    told = json.loads(run_values(bids, "--ctr", ctr, "--end", "high", "--out", out, "--json"))
    assert (told["consistent"], told["perturbed"], told["no_upper_bound"]) == (1, 1, 2)
    given, written = pd.read_csv(bids), pd.read_csv(out)
    kept = given.rename(columns={"bid": "logged_bid", "bounds": "input_bounds"})
    pd.testing.assert_frame_equal(written[kept.columns], kept)
    assert written["perturbation"].abs().sum() == pytest.approx(told["perturbation"]["total"])
    bounds = infer_values(lp.read_auctions(bids, ctr))
    for end, flags in (("high", []), ("low", ["--column", "bid=value_low"])):
        shown = summary("compare", out, "--ctr", ctr, *flags)["mechanisms"][0]["welfare"]["mean"]
        assert shown == pytest.approx(lp.compare(bounds.auctions(end))["vcg"].welfare.mean)
    assert "fit the bids as logged in 1 of 2 auctions" in run_values(bids, "--ctr", ctr)


def test_anonymous_bidders_read_back_anonymous_and_without_a_warning(tmp_path):
    bids, out = tmp_path / "bids.csv", tmp_path / "values.csv"
    bids.write_text("auction,bid\n" + "".join(f"{n // 3},{n % 7}\n" for n in range(30)))
    assert "mean low" in run_values(bids, "--ctr", "1,0.5", "--out", out)
    for columns in (None, {"bid": "value_high"}):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert lp.read_auctions(out, "1,0.5", columns=columns).bidder is None
