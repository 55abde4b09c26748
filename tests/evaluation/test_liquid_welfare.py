"""The liquid-welfare LP, and its dual by replays, each against the other and against closed forms."""

import numpy as np
import pandas as pd
import pytest

import lpauction as lp
from lpauction.evaluation.liquid_welfare import liquid_welfare_bound
from lpauction.evaluation.referee import liquid_welfare_model
from lpauction.files.budgets import read_budgets
from lpauction.files.tables.options import DEFAULTS
from lpauction.workflows.log import opened

CTR = [1, 0.6, 0.3]


def mixed(seed, count=60, unit=1.0):
    """Return a log with ties, zeros and repeats, and a table with every kind of limit."""
    rng = np.random.default_rng(seed)
    kind = rng.integers(0, count // 2, count)
    who = np.argsort(rng.random((count, 8)))[kind, :4]
    log = {
        "auction": np.arange(count).repeat(4),
        "time": rng.integers(1, 4, count).repeat(4),
        "bidder": np.array(list("abcdefgh"))[who].ravel(),
        "bid": unit * rng.integers(0, 9, (count, 4))[kind].ravel(),
        "max_slot": rng.integers(1, 4, (count, 4))[kind].ravel(),
    }
    limits = [
        {"bidder": "a", "budget": 20 * unit},
        {"bidder": "b", "daily_budget": 9 * unit},
        {"bidder": "c", "target": 2},
        {"bidder": "d", "target": 0.5, "budget": 90 * unit},
        {"bidder": "e", "budget": 60 * unit, "logged_multiplier": 0.5},
        {"bidder": "f", "budget": 0},
        {"bidder": "g", "budget": 1e6 * unit, "max_multiplier": 1.5},
    ]
    return pd.DataFrame(log), read_budgets(pd.DataFrame(limits))


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_a_closed_form_and_its_duals(solver):
    auctions = lp.Auctions.from_arrays([[4, 1], [2, 1], [1, 1]], [1])
    budgets = read_budgets(pd.DataFrame({"bidder": ["1"], "budget": [1.5]}))
    report = lp.solve(liquid_welfare_model(auctions, budgets), solver)
    assert report.objective == pytest.approx(1.5 + 5 / 8 + 2)
    assert report.duals("within_budget").to_dict() == pytest.approx({"1": 0.75})
    assert report.duals("within_worth").to_dict() == pytest.approx({"1": 0.25, "2": 1})
    assert liquid_welfare_bound(auctions, budgets).scale == pytest.approx([0.25, 1], rel=0.01)


@pytest.mark.parametrize(
    ("limit", "best"),
    [
        ({"target": 3}, 4 / 3 + 1),
        ({"target": 0.5}, 12),
        ({"max_multiplier": 3}, 18),
        ({"logged_multiplier": 0.5}, 12),
        ({"daily_budget": 1}, 1 + 3 / 4 + 1 + 1 / 2),
        ({"budget": 0}, 2),
    ],
)
def test_each_kind_of_limit_by_hand(limit, best):
    bids = {"auction": [1, 1, 2, 2], "time": [1, 1, 2, 2], "bidder": [*"abab"], "bid": [4, 1, 2, 1]}
    auctions = lp.read_auctions(pd.DataFrame(bids), [1])
    budgets = read_budgets(pd.DataFrame([{"bidder": "a", **limit}]))
    assert lp.solve(liquid_welfare_model(auctions, budgets)).objective == pytest.approx(best)
    assert liquid_welfare_bound(auctions, budgets).amount == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(("seed", "unit"), [(0, 1), (1, 1), (2, 1e-6), (3, 1e6)])
def test_the_replays_bracket_the_lp_wherever_they_stop_and_end_near_it(seed, unit):
    frame, budgets = mixed(seed, unit=unit)
    auctions = lp.read_auctions(frame, CTR)
    best = lp.solve(liquid_welfare_model(auctions, budgets)).objective
    found = [liquid_welfare_bound(auctions, budgets, most_replays=n) for n in (1, 3, 22, None)]
    assert all(x.reached <= best * (1 + 1e-9) and x.amount >= best * (1 - 1e-9) for x in found)
    assert found[-1].amount <= best * 1.001 < found[0].amount


def test_a_streamed_log_has_the_same_ceiling(tmp_path):
    frame, budgets = mixed(0)
    frame.to_csv(tmp_path / "bids.csv", index=False)
    whole = liquid_welfare_bound(lp.read_auctions(frame, CTR), budgets)
    with opened(tmp_path / "bids.csv", CTR, DEFAULTS, 1, None, 0, part_rows=100) as log:
        assert log.parts.streamed
        found = liquid_welfare_bound(log.parts, budgets)
    assert whole.reached * (1 - 1e-9) <= found.amount <= whole.reached * 1.001


def test_a_log_of_zeros_has_a_ceiling_of_nothing():
    budgets = read_budgets(pd.DataFrame({"bidder": ["1"], "budget": [1]}))
    assert liquid_welfare_bound(lp.Auctions.from_arrays([[0, 0]], [1]), budgets).amount == 0


def test_a_log_too_large_for_the_lp_is_sent_to_the_ceiling():
    auctions = lp.Auctions.from_arrays(np.ones((50_000, 2)), CTR)
    with pytest.raises(lp.InputError, match=r"300,000 bids × slots.*Use the ceiling"):
        liquid_welfare_model(auctions, mixed(0)[1])
