"""Corrections 2 to 7: what is printed fails, and what replaces it holds."""

import numpy as np
import pytest

import lpauction as lp
from support.paper import (
    GAMMA,
    best_total,
    example_3_auction,
    example_3_mechanism,
    gamma_virtual_value,
    run,
)
from support.priors import prior


def example_3(side_payments, bid, max_slot=2):
    mechanism = lp.load_mechanism(example_3_mechanism(side_payments))
    return mechanism.run(example_3_auction(bid, max_slot))


def test_2_side_payment_25_moves_with_the_bid_and_the_truthful_one_does_not():
    for form, owed in (("paper", [0, 2 * 0.43 - 161 / 204]), ("truthful", [1 / 12, 1 / 12])):
        outcomes = [example_3(form, bid) for bid in (0.3, 0.43)]
        assert [outcome.slot_index[1] for outcome in outcomes] == [1, 1]
        assert [outcome.side_payment[1] for outcome in outcomes] == pytest.approx(owed)


def test_2_nearly_every_auction_of_section_5_is_gamed_under_25():
    market, search = lp.paper_market(100, slotted=True, rng=2), {"probes": 150_000}
    assert lp.audit(market, {"prior": GAMMA, "side_payments": "paper"}, **search).share > 0.95
    assert lp.audit(market, {"prior": GAMMA}, **search).ok


def test_2_thresholds_reach_far_into_the_tail_where_the_prior_is_still_right():
    thresholds = lp.menus(lp.paper_market(20_000, slotted=True, rng=2), {"prior": GAMMA}).thresholds
    assert thresholds[np.isfinite(thresholds)].max() > 200
    values = np.array([3.7, 60, 200, 1000, 1e5])
    assert prior(GAMMA).inverse(gamma_virtual_value(values)) == pytest.approx(values, rel=1e-9)
    assert prior(GAMMA).reserve == pytest.approx(3.6395, abs=5e-5)


def test_3_lemma_9_is_false():
    market = ([[10, 9]], [1, 0.9], [2, 1])
    assert run("customized-rank", *market).welfare == pytest.approx([10])
    assert run("vcg", *market).welfare == pytest.approx([18])
    # Its claim about revenue fails too: with these values certain, all welfare can be charged.
    known = {"bidders": {"1": {"prior": {"samples": [10]}}, "2": {"prior": {"samples": [9]}}}}
    assert run(known | {"allocation": "customized-rank"}, *market).revenue == pytest.approx([10])
    assert run(known, *market).revenue[0] > 10


def test_4_the_printed_affine_payment_gives_the_slot_away():
    value, boost = 0.8, -0.5
    printed = 0 - best_total(np.array([[value + boost]])) + (value + boost)
    outcome = run({"boost": [boost]}, [[0.49], [value]], [1])
    assert outcome.slot_index.tolist() == [-1, 0]
    assert (printed, outcome.payment[1]) == pytest.approx((0, 0.5))


@pytest.mark.parametrize("engine", ["fast", "highs"])
@pytest.mark.parametrize("seed", range(3))
def test_4_affine_payments_and_prices(engine, seed):
    rng = np.random.default_rng(seed)
    values, ctr = rng.uniform(2, 9, (2, 4, 3))
    weights, boosts = rng.uniform(0.5, 2, 4), rng.uniform(-2, 20, (4, 3))
    bidders = {str(i + 1): {"weight": weights[i], "boost": boosts[i].tolist()} for i in range(4)}
    found = lp.menus(lp.Auctions.from_arrays([values], ctr), {"bidders": bidders}, engine=engine)
    worth = weights[:, None] * ctr * values + boosts
    for i in range(4):
        others = np.delete(worth, i, 0)
        silent = best_total(np.vstack([others, boosts[i]]))
        surplus = (best_total(worth) - silent) / weights[i]
        assert found.outcome.payment[i] == pytest.approx(found.outcome.value[i] - surplus)
        rest = np.array([best_total(np.delete(others, j, 1)) for j in range(3)])
        prices = found.payments[i] / ctr[i]
        assert prices == pytest.approx((silent - rest - boosts[i]) / (weights[i] * ctr[i]))
        assert prices != pytest.approx((best_total(others) - rest) / weights[i])


def test_5_example_3_needs_rate_12_and_another_inverse():
    printed, corrected = (
        prior(example_3_mechanism("none", rate)["bidders"]["2"]["prior"]) for rate in (1 / 12, 12)
    )
    assert printed.virtual_value(0.4) == pytest.approx(0.4 - 12)
    assert corrected.virtual_value([0.2, 0.4]) == pytest.approx([0.4 - 1 / 3, 0.4 - 1 / 12])
    low, high = corrected.inverse([4 / 17, 6 / 17])
    assert (low, high, corrected.reserve) == pytest.approx((65 / 204, 89 / 204, 1 / 6))
    assert corrected.ironed(29 / 102) < 4 / 17 - 0.03
    assert 1.5 * low > high  # so the printed interval is empty


@pytest.mark.parametrize("value", [0.35, 161 / 408 - 1e-4, 161 / 408 + 1e-4, 89 / 204, 0.5, 40])
def test_5_example_3_rewards_understating_from_161_408_up(value):
    def gain(side_payments):
        honest, lying = (example_3(side_payments, value, max_slot) for max_slot in (2, 1))
        return (
            value * (lying.clicks - honest.clicks)[1] - (lying.net_payment - honest.net_payment)[1]
        )

    assert (gain("none") > 0) == (value > 161 / 408)
    assert gain("none") == pytest.approx(min(2 * value - 161 / 204, 1 / 12), abs=1e-8)
    assert gain("truthful") == pytest.approx(gain("none") - 1 / 12, abs=1e-8)


def example_1_as_printed(bids, ctr):
    leads = bids[:, 0] - bids[:, 1]
    premiums = np.sign(leads[::-1]) * np.abs(leads[::-1]) ** np.array([1.5, 1 / 1.5])
    slots = np.array([0, 1] if leads[0] >= premiums[0] else [1, 0])
    return slots + 1, ctr[[0, 1], slots] * premiums * (0.5 - slots)


@pytest.mark.parametrize(("ctr", "truthful"), [([[2, 2], [3, 3]], True), ([[2, 1], [3, 1]], False)])
def test_6_example_1_as_printed_needs_equal_click_rates(ctr, truthful):
    auctions = lp.Auctions.from_arrays(np.random.default_rng(1).uniform(0, 3, (4, 2, 2)), ctr)
    assert (lp.audit(auctions, example_1_as_printed, probes=2000).witness is None) == truthful
    assert lp.load_mechanism(example_1_as_printed).run(auctions).payment.min() < 0
    assert lp.audit(auctions, "models/nonlinear_menus.py", probes=2000).ok
    assert not lp.menus(auctions, "models/nonlinear_menus.py").payments.min(axis=1).any()


def test_7_overstating_max_slot_lowers_the_price_of_the_same_slot():
    honest, lying = (run("rank", [[10, 8, 1]], [1, 0.6], [k, 2, 2]) for k in (1, 2))
    assert honest.slot_index[0] == lying.slot_index[0] == 0
    assert (honest.net_payment[0], lying.net_payment[0]) == pytest.approx((8, 3.8))


def test_7_overstating_max_slot_earns_a_side_payment_for_nothing():
    honest, lying = (run({"reserve": 2}, [[0, 8]], [1, 0.6], [k, 2]) for k in (1, 2))
    assert honest.slot_index[0] == lying.slot_index[0] == -1
    assert (honest.net_payment[0], lying.net_payment[0]) == pytest.approx((0, -1.2))


def test_theorem_1_example_1_is_not_an_affine_maximizer():
    # With both slots filled, an affine maximizer's premium is linear in the rival's lead.
    auctions = lp.Auctions.from_arrays([[[1, 1], [lead, 0]] for lead in (1, 4, 9)], [1, 1])
    premiums = lp.menus(auctions, "models/nonlinear_menus.py").payments[::2, 0]
    assert premiums == pytest.approx([1, 8, 27])
