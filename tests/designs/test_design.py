import json
from dataclasses import replace

import numpy as np
import pytest

from lpauction import Auctions, InputError
from lpauction.designs.design import design
from lpauction.designs.family import Fit
from lpauction.designs.rank import search as rank
from lpauction.evaluation.compare import compare
from lpauction.files.bids import read_auctions
from lpauction.files.mechanisms import load_mechanism
from lpauction.paper.market import paper_market


def uniform(count, ctr, bidders=3, scale=1.0):
    return Auctions.from_arrays(scale * np.random.default_rng(7).random((count, bidders)), ctr)


def crowd(count, bidders, rng, tops=None):
    """Four of many bidders in each auction, with values uniform up to 1 or to their own tops."""
    rng = np.random.default_rng(rng)
    bidder = rng.integers(0, bidders // 4, (count, 4)) + np.arange(4) * (bidders // 4)
    values = rng.random((count, 4)) * (1 if tops is None else tops[bidder])
    auctions = Auctions.from_arrays(values, [1, 0.5])
    return replace(auctions, bidder=bidder.ravel(), bidder_labels=tuple(map(str, range(bidders))))


@pytest.mark.parametrize(("objective", "alpha"), [("revenue", 0.8125), ("welfare", 0.25)])
def test_example_2(objective, alpha):
    auctions = uniform(50_000, [[50, 10], [50, 40]], bidders=2)
    rule = design(auctions, "rank", objective=objective, holdout=0).mechanism.to_dict()
    first, second = (rule["bidders"].get(label, {}).get("weight", 1) for label in "12")
    assert second / first == pytest.approx(alpha, abs=0.04)


@pytest.mark.parametrize(("family", "share"), [("rank", 0.917), ("rank-reserve", 0.944)])
def test_share_of_myersons_revenue_on_fresh_draws(family, share):
    rule = design(paper_market(10_000, rng=1), family, holdout=0).mechanism
    assert rule.run(paper_market(300_000, rng=2)).revenue.mean() >= share * 1101.1


@pytest.mark.filterwarnings("ignore:.*bidders are anonymous")
def test_timber_gains_about_two_and_a_half_percent(shared_data):
    columns = {"auction": "auctionid", "bid": "actual_bid"}
    auctions = read_auctions(shared_data / "timber/bids.csv", ctr=[1, 0.6, 0.3], columns=columns)
    result = design(auctions, "rank-reserve")
    assert result.beats_default
    assert result.gain.relative.estimate == pytest.approx(0.025, abs=0.005)
    assert not result.mechanism.to_dict().get("bidders")
    # But the sales had a floor, and that gain comes only from ignoring it.
    today = {"floor": "adv_value"}
    assert not design(auctions, "rank-reserve", baseline=today).recommended


@pytest.mark.parametrize("scale", [1e-9, 1, 1e15])
def test_anonymous_bidders_get_myersons_reserve(scale):
    auctions = replace(uniform(20_000, [1], scale=scale), bidder=None, bidder_labels=())
    result = design(auctions, "rank-reserve")
    assert result.mechanism.to_dict()["reserve"] / scale == pytest.approx(0.5, abs=0.05)
    assert result.gain.relative.low < 0.53125 / 0.5 - 1 < result.gain.relative.high


def test_a_reserve_keeps_clear_of_the_standing_bid_that_it_is_to_charge():
    auctions = Auctions.from_arrays([[0.3, 0.1]] * 40, [1])
    assert 0.2 < design(auctions, "rank-reserve").mechanism.run(auctions).revenue.min() < 0.29


def test_many_like_bidders_are_not_overfitted():
    rule = design(crowd(15_000, 1000, rng=1), "rank-reserve", holdout=0).mechanism
    best = {"allocation": "rank", "reserve": 0.5}
    shortfall = compare(crowd(50_000, 1000, rng=2), {"best": best, "tuned": rule})["tuned"]
    assert shortfall.revenue.relative.estimate > -0.005


def test_many_unlike_bidders_get_their_own_reserves():
    tops = np.random.default_rng(0).lognormal(0, 0.5, 200)
    rule = design(crowd(5000, 200, 1, tops), "rank-reserve", holdout=0).mechanism
    halves = {str(bidder): {"reserve": top / 2} for bidder, top in enumerate(tops.tolist())}
    rules = {"informed": {"allocation": "rank", "bidders": halves}, "tuned": rule}
    assert compare(crowd(50_000, 200, 2, tops), rules)["tuned"].revenue.relative.estimate > -0.03


def test_an_unlike_bidder_leaves_the_pool_unless_it_has_few_bids():
    auctions = crowd(4000, 80, rng=3)
    rare = np.flatnonzero(auctions.bidder == 0)[:20]
    bidder = auctions.bidder.copy()
    bidder[rare] = 80
    auctions = replace(
        auctions,
        bidder=bidder,
        bidder_labels=(*auctions.bidder_labels, "rare"),
        bids=auctions.bids + 2 * np.isin(bidder, [1, 80]),
    )
    bidders = design(auctions, "rank-reserve", holdout=0).mechanism.to_dict()["bidders"]
    assert bidders["1"]["reserve"] == pytest.approx(2, abs=0.1)
    assert "rare" not in bidders


def test_welfare_ranks_by_quality_times_bid_and_says_that_is_not_new():
    auctions = uniform(600, [1, 0.5])
    quality = np.random.default_rng(4).lognormal(size=auctions.rows)
    result = design(replace(auctions, quality=quality), "rank", objective="welfare")
    assert result.mechanism.to_dict()["ctr_power"] == 1
    assert result.beats_default
    assert 'does not beat the untuned "rank-ctr"' in result.notes[1]


@pytest.mark.parametrize("scale", [0, 1])
def test_says_when_tuning_does_not_help(scale):
    result = design(uniform(200, [1, 0.5], scale=scale), "rank-reserve", objective="welfare")
    assert result.beats_default is False
    assert 'does not beat the untuned "rank"' in result.verdict
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["verdict"] == result.verdict


def test_gain_is_measured_on_unseen_auctions_and_the_last_fit_sees_all(monkeypatch):
    seen = []

    def spy(auctions, request, rng):
        seen.insert(0, auctions.labels - 1)
        return Fit(mechanism=load_mechanism({"allocation": "rank", "reserve": len(auctions) / 20}))

    monkeypatch.setattr(rank, "fit_weights", spy)
    auctions = paper_market(100)
    result = design(auctions, "rank", holdout=0.3)
    unseen = auctions.take(np.setdiff1d(seen[1], seen[0]))
    trial = load_mechanism({"allocation": "rank", "reserve": 3.5})
    assert (len(unseen), result.mechanism.to_dict()["reserve"]) == (30, 5)
    assert result.gain.mean == pytest.approx(trial.run(unseen).revenue.mean())


def test_the_mechanism_repeats_and_does_not_depend_on_the_holdout():
    auctions = paper_market(400, slotted=True)
    held, whole = (design(auctions, "rank-reserve", holdout=share, rng=5) for share in (0.5, 0))
    assert held.mechanism.to_dict() == whole.mechanism.to_dict()
    assert (whole.gain, whole.beats_default) == (None, None)


@pytest.mark.parametrize(
    ("auctions", "options", "message"),
    [
        (Auctions.from_arrays(np.ones((9, 2, 2)), [2, 1]), {}, "bids are by slot"),
        (uniform(9, [1, 2]), {}, "slot 2"),
        (uniform(2, [1]), {}, "set holdout to 0"),
        (uniform(9, [1]), {"holdout": 1}, "share below 1"),
        (uniform(9, [1]), {"holdout": float("nan")}, "share below 1"),
        (uniform(9, [1]), {"family": "rank-reserves"}, 'mean "rank-reserve"'),
        (uniform(9, [1]), {"objective": "profit"}, "welfare"),
    ],
)
def test_refusals(auctions, options, message):
    with pytest.raises(InputError, match=message):
        design(auctions, **{"family": "rank"} | options)


def test_a_rule_that_is_truthful_only_on_average_is_not_recommended():
    auctions = uniform(2_000, [1, 1])
    result = design(auctions, "optimal", incentives="bayesian", bins=8, baseline="vcg")
    assert result.beats_default
    assert not result.recommended
    assert "not known to be truthful. Keep today's rule" in result.verdict
