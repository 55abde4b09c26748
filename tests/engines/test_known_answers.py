"""Closed forms, published cases, and SciPy on markets too large to enumerate."""

import json

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import lpauction as lp
from support.enumeration import Reference

engines = pytest.mark.parametrize("engine", ["fast", "highs", "cbc"])


def run(mechanism, bids, ctr, engine="fast"):
    return lp.load_mechanism(mechanism).run(lp.Auctions.from_arrays([bids], ctr), engine)


@engines
def test_textbook_payments(engine):
    assert run("vcg", [10, 4, 2], [200, 199], engine).payment.tolist() == [402, 398, 0]
    assert run("vcg", [3, 2, 1], [10, 5, 2], engine).payment.tolist() == [13, 3, 0]
    assert run("gsp", [10, 4, 2], [200, 199], engine).payment == pytest.approx([800, 398, 0])


@engines
def test_a_bid_at_its_reserve_wins_and_one_below_leaves_the_slot_empty(engine):
    outcome = run({"reserve": 2}, [5, 2, 1.99], [1, 0.5, 0.25], engine)
    assert outcome.slot_index.tolist() == [0, 1, -1]
    assert outcome.price.tolist() == [2, 2, 0]


@engines
def test_label_2_beats_label_10_in_a_tie(engine):
    bids = [1, 7, *[1] * 7, 7]
    assert np.flatnonzero(run("vcg", bids, [1], engine).slot_index == 0).tolist() == [1]


@engines
def test_published_assignment_cases(engine, shared_data):
    cases = json.loads((shared_data / "assignment" / "small_cases.json").read_text())
    for case in cases:
        cost = np.array(case["cost"], float)
        outcome = run("vcg", np.nan_to_num(1e6 - cost), np.ones(cost.shape[1]), engine)
        assert 1e6 * min(cost.shape) - outcome.welfare[0] == case["min_total"], case["source"]


def best_total(worth):
    return worth[linear_sum_assignment(worth, maximize=True)].sum()


@pytest.mark.parametrize(("bidders", "slots"), [(6, 4), (3, 9), (60, 3), (100, 10), (300, 30)])
@pytest.mark.parametrize("rates", ["falling", "any", "coarse"])
def test_vcg_equals_scipy_solved_again_for_each_winner(bidders, slots, rates):
    rng = np.random.default_rng(bidders)
    bids, ctr = rng.gamma(5, size=(5, bidders)), rng.random((bidders, slots))
    ctr = ctr if rates == "any" else -np.sort(-ctr)
    if rates == "coarse":
        bids, ctr = bids.round(), ctr.round(1)
    outcome = lp.load_mechanism("vcg").run(lp.Auctions.from_arrays(bids, ctr))
    for auction, worth in enumerate(bids[:, :, None] * ctr):
        total, rows = best_total(worth), outcome.auctions.span(auction)
        assert outcome.welfare[auction] == pytest.approx(total, rel=1e-12)
        for winner in np.flatnonzero(outcome.slot_index[rows] >= 0):
            harm = best_total(np.delete(worth, winner, 0)) - (total - outcome.value[rows][winner])
            assert outcome.payment[rows][winner] == pytest.approx(harm, abs=1e-11)


@pytest.mark.parametrize("name", ["vcg", "rank", "gsp", "customized-rank"])
def test_engines_agree_on_crowded_ties(name):
    rng = np.random.default_rng(0)
    ctr = -np.sort(-rng.integers(0, 4, (25, 4)) / 10)
    auctions = lp.Auctions.from_arrays(
        rng.integers(0, 4, (6, 25)), ctr, rng.integers(1, 7, (6, 25))
    )
    fast, models = (lp.load_mechanism(name).run(auctions, engine) for engine in ("fast", "highs"))
    np.testing.assert_array_equal(fast.slot_index, models.slot_index)
    np.testing.assert_allclose(fast.payment, models.payment, atol=1e-12)


@pytest.mark.parametrize("name", ["vcg", "rank", "customized-rank"])
def test_leaving_out_bidders_who_cannot_matter_changes_no_menu(name, monkeypatch):
    rng = np.random.default_rng(0)
    ctr, max_slot = -np.sort(-rng.random((30, 3))), rng.integers(1, 4, (3, 30))
    auctions = lp.Auctions.from_arrays(rng.gamma(5, size=(3, 30)), ctr, max_slot)
    pruned = [lp.menus(auctions, name, engine=engine).payments for engine in ("fast", "highs")]
    monkeypatch.setattr(
        "lpauction.engines.lp.engine._contending", lambda scored, worth: np.arange(len(worth))
    )
    whole = lp.menus(auctions, name, engine="highs").payments
    np.testing.assert_allclose(pruned, [whole, whole], rtol=1e-12)


def test_worker_processes_change_nothing(monkeypatch):
    auctions, rule = lp.paper_market(8), lp.load_mechanism({"reserve": 3})
    monkeypatch.setattr("lpauction.engines.chunks._MODEL_ROWS", 12)
    monkeypatch.setattr("lpauction.engines.chunks._WORTH_SPAWNING", 0.0)
    np.testing.assert_allclose(rule.run(auctions, "highs").payment, rule.run(auctions).payment)


def test_chunks_and_threads_change_nothing():
    auctions, vcg = lp.paper_market(30_000), lp.load_mechanism("vcg")
    chosen = [0, 5461, 5462, 29_999]
    assert (
        vcg.run(auctions).revenue[chosen].tolist()
        == vcg.run(auctions.take(chosen)).revenue.tolist()
    )


@engines
def test_optmatch_gives_the_bids_at_which_the_slot_changes(engine):
    rng = np.random.default_rng(3)
    bids, ctr = rng.integers(1, 20, 4).tolist(), -np.sort(-rng.integers(1, 30, (4, 3)))
    reference, prices = Reference(ctr.tolist()), lp.compute_prices(bids, ctr, engine=engine)
    for bidder in range(4):
        huge = [*bids[:bidder], 10**6, *bids[bidder + 1 :]]
        steps = reference.staircase(bidder, huge)
        expected = [
            min(float(low) for low, _, j in steps if reference.clicks(bidder, j) >= clicks)
            for clicks in ctr[bidder]
        ]
        assert lp.optmatch(bidder, bids, ctr, engine=engine) == pytest.approx(expected)
        slots, payments = reference.run(huge)
        assert prices[bidder, slots[bidder]] * ctr[bidder, slots[bidder]] == pytest.approx(
            payments[bidder]
        )


def test_a_slot_that_is_never_won_takes_the_next_better_threshold():
    # Taking slot 2 would push the rival out of its only good slot for little gain.
    ctr = [[10, 2, 1], [5, 5, 0]]
    assert lp.optmatch(0, [0, 4, 4], [*ctr, [5, 5, 0]]) == pytest.approx([20 / 9, 20 / 9, 0])
