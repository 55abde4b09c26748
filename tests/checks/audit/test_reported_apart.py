"""Overstating max_slot and withdrawing a bid: tried and reported, but never a failure."""

import json

import numpy as np
import pytest

import lpauction as lp
from support.commands import invoke, summary

LIMITED = lp.Auctions.from_arrays([[10, 8, 1]], [1, 0.6], [1, 2, 2])
BY_SLOT = lp.Auctions.from_arrays([[[10, 1]]], [1, 1])


def test_overstating_is_found_and_fails_nothing():
    found = lp.audit(LIMITED, "rank")
    assert (found.ok, found.gain, found.share, found.withdrawing) == (True, 0, 0, None)
    assert found.overstating.message == (
        'auction 1: "1" (value 10, max_slot 1) gains 4.2 by reporting max_slot 2: '
        "slot 1 for 3.8 instead of slot 1 for 8."
    )
    assert [each.payment[0] for each in found.overstating.replay()] == pytest.approx([8, 3.8])


def test_overstating_for_a_side_payment():
    auctions = lp.Auctions.from_arrays([[0, 8]], [1, 0.6], [1, 2])
    assert lp.audit(auctions, {"reserve": 2}).overstating.amount == pytest.approx(1.2)


@pytest.mark.parametrize("rule", ["vcg", {"offset": 3}])
def test_vcg_and_an_offset_are_safe_from_overstating(rule):
    found = lp.audit(lp.paper_market(30, slotted=True), rule, probes=100_000)
    assert "an overstated max_slot" in found.lies
    assert (found.ok, found.overstating) == (True, None)


def test_a_gain_from_the_bid_alone_is_not_put_down_to_the_rest():
    def pay_your_bid(bids, ctr):
        return [1], [np.nanmax(bids)]

    auctions = lp.Auctions.from_arrays([[[5, 4, 3]]], [1, 1, 1], [2])
    found = lp.audit(auctions, pay_your_bid, probes=1000)
    assert (found.gain, found.overstating) == (5, None)


def test_a_positive_boost_rewards_withdrawing_a_bid():
    # Slot 1 costs the boost that a bid of 0 would earn in slot 2, and nothing without that bid.
    found = lp.audit(BY_SLOT, {"boost": [0, 3]})
    assert found.ok
    assert "does gain by withdrawing a bid" in found.verdict
    assert found.withdrawing.message == (
        'auction 1: "1" (value [10, 1]) gains 3 by withdrawing its bid for slot 2: '
        "slot 1 for 0 instead of slot 1 for 3."
    )
    plain = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert (plain["withdrawing"]["bid"], plain["overstating"]) == ([10, None], None)


@pytest.mark.parametrize("rule", ["vcg", {"offset": 2, "boost": [-1, 0, -3]}])
def test_without_a_positive_boost_withdrawing_gains_nothing(rule):
    bids = np.random.default_rng(0).gamma(5, size=(20, 3, 3))
    found = lp.audit(lp.Auctions.from_arrays(bids, [3, 2, 1]), rule, probes=100_000)
    assert "withdrawn bids" in found.lies
    assert (found.ok, found.withdrawing) == (True, None)


def test_code_that_cannot_take_a_missing_bid_is_still_audited():
    found = lp.audit(BY_SLOT, lambda bids, ctr: ([1], [0 * bids.sum()]), probes=500)
    assert (found.ok, found.withdrawing) == (True, None)
    assert found.lies[-1].startswith("withdrawn bids (the mechanism refused")


def test_the_command_says_so_and_exits_0(tmp_path):
    (bids := tmp_path / "bids.csv").write_text("bidder,bid,max_slot\na,10,1\nb,8,2\nc,1,2\n")
    words = ("audit", bids, "--ctr", "1,0.6", "--mechanism", "rank")
    assert "gains 4.2 by reporting max_slot 2" in invoke(*words).stdout
    assert summary(*words)["overstating"]["max_slot"] == 2
