"""A lottery over rules: its draws, its file, and its checker."""

from copy import deepcopy
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import lpauction as lp
from lpauction.engines.fast import FastEngine
from lpauction.mechanisms.table import lottery
from lpauction.mechanisms.table.lottery import RuleLottery
from support.types import SLOTTED, uniform_types

TYPES = [
    {"value": value, "max_slot": last, "probability": 0.25} for last in (1, 2) for value in (2, 5)
]


def bidder(scores, keep):
    offers = [
        {"keep": chance, "price": price, "side_payment": side}
        for chance, price, side in zip(keep, (2, 4, 1.5, 3), (0, 0, 0.25, 0.25), strict=True)
    ]
    return {"ctr": [1, 0.5], "types": TYPES, "offers": offers, "scores": scores}


KEYS = {
    "allocation": "lottery",
    "domain": "values",
    "shares": [0.75, 0.25],
    "bidders": {
        "1": bidder([[0, 5, 1, 5], [3, 5, 3.5, 5]], [0.5, 1, 1, 1]),
        "2": bidder([[2, 4, 2, 4], [2, 6, 2, 6]], [1, 1, 0.8, 1]),
    },
}
RULE = lp.load_mechanism(KEYS)


def market(count=300):
    rng = np.random.default_rng(0)
    bids = rng.choice([1, 2, 3.5, 5, 9], (count, 2))
    return lp.Auctions.from_arrays(bids, [1, 0.5], rng.integers(1, 3, (count, 2)))


def test_the_draws_have_the_chances_worked_out_by_hand():
    log = lp.Auctions.from_arrays(np.full((20_000, 2), 3), [1, 0.5], [1, 2])
    # The second rule puts bidder 1 first, who keeps the slot half the time.
    chances, net = np.array([[0.125, 0], [0.6, 0.2]]), np.array([0.25, 0.7 * 1.5 - 0.25])
    found = RULE.expected(log.take([0]), np.arange(2))
    assert np.column_stack(found) == pytest.approx(np.column_stack([chances, net]))
    outcome = RULE.run(log, rng=3)
    slots = outcome.slot_index.reshape(-1, 2)
    assert (slots[:, :, None] == [0, 1]).mean(axis=0) == pytest.approx(chances, abs=0.01)
    assert outcome.net_payment.reshape(-1, 2).mean(axis=0) == pytest.approx(net, abs=0.02)


def test_the_draws_follow_the_seed_and_the_label_but_not_the_engine():
    log, some = market(), np.arange(290, 0, -17)
    whole = RULE.run(log, rng=5)
    part = RULE.run(log.take(some), "highs", rng=5)
    pd.testing.assert_frame_equal(part.to_frame(), whole.take(some).to_frame())
    assert (RULE.run(log, rng=6).slot_index != whole.slot_index).any()


def test_the_checker_accepts_just_the_allocations_that_are_drawn():
    for bids, last in product([(3, 3), (5, 3), (1, 9), (9, 9)], [(1, 2), (2, 2)]):
        drawn = RULE.run(lp.Auctions.from_arrays([bids] * 400, [1, 0.5], last))
        seen = {*map(tuple, drawn.slot_index.reshape(-1, 2).tolist())}
        one = drawn.take(np.array([0]))
        for slots in product((-1, 0, 1), repeat=2):
            found = lp.verify(one.auctions, RULE, replace(one, slot_index=np.array(slots)))
            checks = {each.check for each in found.violations}
            assert checks.isdisjoint({"choice", "feasibility"}) == (slots in seen)


FAULTS = {
    "types": (lottery, "placed", lambda found: replace(found, kind=found.kind // 2 * 2)),
    "matching": (
        FastEngine,
        "allocate",
        lambda it: replace(it, slot=np.where(it.slot, it.slot, -1)),
    ),
    "payment": (RuleLottery, "settle", lambda found: (found[0], found[1] * 0.99, found[2])),
    "side payment": (RuleLottery, "settle", lambda found: (*found[:2], found[2] * 0.99)),
}


@pytest.mark.parametrize("step", FAULTS)
def test_a_planted_fault_is_caught(step, monkeypatch):
    owner, name, spoil = FAULTS[step]
    assert lp.verify(market(), RULE)
    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: spoil(sound(*given, **named)))
    assert not lp.verify(market(), RULE)


def test_audit_sees_the_chances_and_not_one_draw():
    assert not RULE.truthful
    assert not lp.audit(market(20), RULE, probes=2_000)


def test_one_file_holds_a_lottery_and_a_table(tmp_path):
    table = lp.optimal_mechanism(uniform_types(SLOTTED), [1, 0.5]).mechanism
    lp.save_mechanism(table.by_keyword({"a": table, "b": RULE}), tmp_path / "both.toml")
    both, log = lp.load_mechanism(tmp_path / "both.toml"), market()
    log = replace(log, keyword=np.arange(len(log)) % 2, keyword_labels=("a", "b"))
    assert both.to_dict()["format"] == 2
    for first, rule in enumerate((table, RULE)):
        assert (both.run(log).revenue[first::2] == rule.run(log).revenue[first::2]).all()
    assert lp.verify(log, both)


def test_values_by_slot_have_a_price_and_a_score_for_each():
    own = {
        "ctr": [1, 0.5],
        "types": [{"value": [3, 0], "probability": 0.5}, {"value": [3, 4], "probability": 0.5}],
        "offers": [{"keep": [1, 0], "price": [3, 0]}, {"keep": [0, 1], "price": [0, 3.5]}],
        "scores": [[3, 0, 1, 4]],
    }
    rule = lp.load_mechanism({"allocation": "lottery", "shares": [1], "bidders": {"1": own}})
    log = lp.Auctions.from_arrays([[[3, 1]], [[4, 4]], [[2, 9]]], [1, 0.5])
    assert lp.load_mechanism(rule.to_dict()).run(log).payment.tolist() == [3, 1.75, 0]
    assert lp.verify(log, rule)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["format"], 1, "Write format = 2"),
        (["shares"], [0.5, 0.4], "sum to 0.9"),
        (["shares"], [1], "one list for each of the 1 shares"),
        (["incentives"], "dominant", "bayesian"),
        (["allocation"], "table", '"shares" is not a key'),
        (["bidders", "1", "scores", 0], [1, 2], "Give 4 scores"),
        (["bidders", "1", "scores", 0, 0], -1, "from 0"),
        (["bidders", "1", "offers"], [], "one for each of the 4 types"),
        (["bidders", "1", "offers", 0, "keep"], 1.5, "from 0 to 1"),
        (["bidders", "1", "offers", 0], {"keep": 1}, "price is missing"),
    ],
)
def test_a_faulty_file_is_refused(path, value, message):
    keys = part = deepcopy(KEYS)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    with pytest.raises(lp.InputError, match=message):
        lp.load_mechanism(keys)
