"""Every auction is certified by arithmetic, with no false alarm and no miss."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpauction as lp
from lpauction.checks.findings import Violation
from support.markets import markets

GAMMA = {"family": "gamma", "a": 5}
STEPS = {"values": [1, 3, 4, 7], "probabilities": [0.3, 0.3, 0.2, 0.2]}
OWN = {"1": {"weight": 2, "boost": [0.9, 0, -0.5]}, "2": {"offset": -1}}
RULES = [
    "vcg",
    "gsp",
    "customized-rank",
    {"offset": 2, "bidders": OWN},
    {"reserve": 3, "ctr_power": 0.5},
    {"reserve": 3, "side_payments": "paper"},
    {"reserve": 2, "payment": "next-price"},
    {"prior": GAMMA},
    {"prior": STEPS},
    {"prior": STEPS, "allocation": "rank"},
    {"prior": {"by_max_slot": [GAMMA, {"family": "gamma", "a": 4}, GAMMA]}, "allocation": "rank"},
    {"psi": lambda bids: np.where(bids < 5, np.minimum(bids, 3), bids - 2) - 1},
]


def tied_market(count, limited, rates=([1, 0.5, 0.2],) * 3 + ([0.5, 0.5, 0.1], [1, 0.4, 0])):
    rng = np.random.default_rng(0)
    max_slot = rng.integers(1, 4, (count, 5)) if limited else None
    return lp.Auctions.from_arrays(rng.integers(0, 8, (count, 5)), rates, max_slot)


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("rule", RULES)
def test_every_auction_is_certified_and_every_wrong_payment_named(rule, limited):
    auctions = tied_market(300, limited)
    found = lp.verify(auctions, rule, sample=2)
    assert (found.violations, found.certified, found.checked) == ((), 300, 2)
    outcome = lp.load_mechanism(rule).run(auctions)
    found = lp.verify(auctions, rule, replace(outcome, payment=outcome.payment * 1.00001), sample=1)
    assert found.violation_count == (outcome.payment > 1e-12).sum()


@settings(max_examples=2 * settings().max_examples)
@given(st.one_of(markets(), markets(mixed=True), markets(["matching"], by_slot=True)))
def test_no_payment_is_missed_at_any_scale(market):
    outcome = market.mechanism.run(market.auctions)
    charged = outcome.payment > 1e-8 * (outcome.value + 10.0**market.power)
    spoilt = replace(outcome, payment=outcome.payment * np.where(charged, 0.9999, 1))
    found = lp.verify(outcome.auctions, market.keys, spoilt, sample=1)
    assert found.violation_count == charged.sum()


@pytest.mark.parametrize("rule", ["vcg", "rank", {"reserve": 1e-9}])
def test_small_bids_are_certified_beside_a_huge_one(rule):
    auctions = lp.Auctions.from_arrays([[1e15, 3e-9, 2e-9]] * 2, [1, 0.5])
    outcome = lp.load_mechanism(rule).run(auctions)
    swapped = replace(outcome, slot_index=np.array([0, 1, -1, 0, -1, 1]))
    found = lp.verify(auctions, rule, swapped, sample=1)
    assert [(each.auction, each.check) for each in found.violations] == [("2", "optimality")]


def test_a_small_threshold_meets_its_flat_stretch_beside_a_large_one():
    ctr = [[0.3, 0, 0.2], [0, 0.1, 0.2], [0.5, 0.2, 0.2], [0.2, 0.6, 0.5]]
    assert lp.verify(lp.Auctions.from_arrays([[1e6, 3, 3e9, 2000]], ctr), RULES[-1])


def test_what_floats_cannot_settle_goes_to_a_solver():
    auctions = lp.Auctions.from_arrays([[1e15, 1e15, 2e-9]] + [[3, 2, 1]] * 9, [1, 0.5])
    found = lp.verify(auctions, sample=1, rng=1)
    assert (found.ok, found.certified, found.solver_only) == (True, 9, 1)
    assert "Certified 9 of the 10 auctions by arithmetic. Checked the 1 without" in found.verdict


@pytest.mark.parametrize("rule", ["vcg", "rank", "gsp", "customized-rank", {"prior": STEPS}])
def test_any_tie_order_is_accepted(rule):
    auctions = tied_market(150, limited=True)
    for order in list(permutations(range(5)))[37::40]:
        rows = (auctions.offsets[:-1, None] + order).ravel()
        theirs = lp.load_mechanism(rule).run(auctions.reordered(rows)).to_frame()
        assert lp.verify(auctions, rule, theirs, sample=3).violations == ()


@pytest.mark.parametrize(("payment", "ok"), [(8, True), (20, True), (14, False)])
def test_a_tie_that_only_a_price_meets_may_fall_either_way(payment, ok):
    auctions = lp.Auctions.from_arrays([[3, 2, 2]], [10, 6], [2, 1, 2])
    theirs = lp.Outcome(auctions, np.array([0, -1, 1]), np.array([payment, 0.0, 0]))
    assert lp.verify(auctions, "rank", theirs).ok == ok


@pytest.mark.parametrize("ctr", [[0.002, 0.001], [0.6, 0.3], [200, 100]])
def test_rounding_a_price_does_not_excuse_the_payment(ctr):
    auctions = lp.Auctions.from_arrays([[10, 4.013, 2.021]], ctr)
    frame = lp.load_mechanism("vcg").run(auctions).to_frame().round({"price": 2})
    for payment in (frame.payment, frame.price * frame.clicks):
        assert lp.verify(auctions, "vcg", frame.assign(payment=payment), rounding=0.005)
        padded = frame.assign(payment=payment + 0.0049 * (frame.clicks > 0))
        assert lp.verify(auctions, "vcg", padded, rounding=0.005).violation_count == 2


@pytest.mark.parametrize("rule", ["vcg", "gsp", "customized-rank", {"reserve": 2}])
def test_crowded_auctions_are_certified(rule):
    rng = np.random.default_rng(0)
    rates = -np.sort(-rng.integers(1, 6, (25, 4)))
    bids, max_slot = rng.integers(0, 12, (200, 25)), rng.integers(1, 5, (200, 25))
    assert (
        lp.verify(lp.Auctions.from_arrays(bids, rates, max_slot), rule, sample=1).certified == 200
    )


def test_terms_by_keyword_and_bidder_are_resolved():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"auction": np.arange(180) // 3, "bidder": ["a", "b", "c"] * 60})
    log = log.assign(bid=rng.gamma(5, size=180), keyword=np.array(["x", "y", "z"])[log.auction % 3])
    keywords = {"x": {"reserve": 5, "bidders": {"b": {"reserve": 1}}}, "y": {"weight": 3}}
    rule = {"reserve": 2, "bidders": {"a": {"reserve": 4, "weight": 2}}, "keywords": keywords}
    assert lp.verify(lp.read_auctions(log, [1, 0.5]), rule, sample=1).certified == 60


def test_many_violations_are_counted_without_being_worded(monkeypatch):
    auctions = lp.paper_market(5000)
    outcome = lp.load_mechanism("vcg").run(auctions)
    monkeypatch.delattr(Violation, "at")
    found = lp.verify(auctions, "vcg", replace(outcome, payment=outcome.payment / 2), sample=1)
    assert found.verdict.startswith("Failed: 20,000 violations. Certified 0 of the 5,000 auctions")
