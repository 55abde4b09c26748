"""Limits and Python constraints against enumeration of the allocations that they allow."""

from dataclasses import replace

import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

import lpauction as lp
from support.markets import markets

GROUP = {"group": "bidder", "value": ["1", "2"]}


def crowding(model, bidders):
    """Its LP is fractional, so this takes a MIP."""
    return sum((2 + int(i) % 2) * model.x[i, j] for i, j in model.x) <= 6


def adjacent(choice):
    return len(choice) > 1 and None not in choice[:2] and abs(choice[0] - choice[1]) == 1


CASES = {
    "at most": ({"limits": [GROUP | {"at_most": 1}]}, lambda choice: None in (*choice, None)[:2]),
    "apart": ({"limits": [GROUP | {"apart": True}]}, lambda choice: not adjacent(choice)),
    "kept": ({"limits": [GROUP | {"keep_slots": [1]}]}, lambda choice: 0 not in choice[2:]),
    "python": (
        {"constraints": [crowding]},
        lambda choice: sum(3 - i % 2 for i, j in enumerate(choice) if j is not None) <= 6,
    ),
}


@pytest.mark.parametrize(("engine", "share"), [("highs", 0.4), ("cbc", 0.07)])
@pytest.mark.parametrize("case", CASES)
def test_constrained_rules_equal_enumeration(case, engine, share):
    keys, feasible = CASES[case]

    @settings(max_examples=int(settings().max_examples * share))
    @given(markets())
    def check(market):
        market = replace(market, keys=market.keys | keys | {"side_payments": "none"})
        market.assert_matches(market.mechanism.run(market.auctions, engine), feasible=feasible)

    check()


def log(**columns):
    bids = {"auction": 7, "bidder": list("abcd"), "bid": [10, 8, 3, 1]}
    return lp.read_auctions(pd.DataFrame(bids | columns), [2, 1])


def test_a_limit_holds_for_each_value_and_not_for_empty_cells():
    rule = lp.load_mechanism("models/one-per-brand.toml")
    # a must beat b to win anything; c only has to beat d.
    assert rule.run(log(brand=["x", "x", "y", "z"])).payment.tolist() == [16, 0, 1, 0]
    assert rule.run(log(brand=["", "", "y", "z"])).payment.tolist() == [11, 3, 0, 0]


@pytest.mark.parametrize("engine", ["highs", "cbc"])
@pytest.mark.parametrize("allocation", ["matching", "rank"])
def test_a_bidder_that_a_constraint_needs_pays_only_its_reserve(allocation, engine):
    limit = {"group": "kind", "value": "local", "at_least": 1}
    rule = lp.load_mechanism({"allocation": allocation, "reserve": 0.5, "limits": [limit]})
    assert rule.run(log(kind=["", "", "", "local"]), engine).payment.tolist() == [16, 0, 0, 0.5]


@pytest.mark.parametrize("engine", ["fast", "cbc"])
def test_an_infeasible_declaration_names_the_auction_and_the_culprits(engine):
    def no_locals(model, bidders):
        model.none = pyo.Constraint(model.SLOTS, rule=lambda m, j: m.x["d", j] == 0)

    limits = [{"group": "kind", "at_most": 2}, {"group": "kind", "value": "local", "at_least": 1}]
    rule = lp.load_mechanism({"limits": limits, "constraints": [no_locals]})
    with pytest.raises(lp.InputError, match=r"auction 7: .* meets limit 2 .* with no_locals\. "):
        rule.run(log(kind=["", "", "", "local"]), engine)
    with pytest.raises(lp.InputError, match=r"meets limit 2 \([^)]*\)\. "):
        rule.run(log(kind=""), engine)


def test_verify_names_a_broken_limit():
    auctions = log(brand=["x", "x", "y", "z"])
    assert lp.verify(auctions, "models/one-per-brand.toml").solver == "cbc"
    unlimited = lp.load_mechanism("vcg").run(auctions)
    [found] = lp.verify(auctions, "models/one-per-brand.toml", unlimited).violations
    assert (found.bidder, found.check) == ("b", "feasibility")
    assert "limit 1" in found.message


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"limits": [{"group": "brnd", "at_most": 1}]}, 'Did you mean "brand"'),
        ({"limits": [{"group": "brand"}]}, "at least one of"),
        ({"limits": [{"group": "brand", "at_most": 1.5}]}, "whole number"),
        ({"limits": [{"group": "brand", "keep_slots": [1]}]}, "which group"),
        ({"limits": [{"group": "brand", "value": "x", "keep_slots": [3]}]}, "past the last"),
        ({"limits": {"group": "brand"}}, "Give a list"),
        ({"constraints": ["x <= 1"]}, "Python function"),
        ({"constraints": [lambda model, bidders: bidders["bid"]]}, "KeyError"),
        ({"constraints": [lambda model, bidders: model.x["a", 1] + 1]}, "comparisons"),
        ({"constraints": [lambda model, bidders: model.x["a", 1] ** 2 <= 1]}, "not linear"),
        ({"limits": [{"group": "brand", "value": "z", "at_least": 1}], "boost": [1, -1]}, "needed"),
    ],
)
def test_bad_constraints_are_refused(keys, message):
    with pytest.raises(lp.InputError, match=message):
        lp.load_mechanism(keys).run(log(brand=["x", "x", "y", "z"]))


def test_a_misspelt_value_is_pointed_out():
    with pytest.warns(lp.InputWarning, match='Did you mean "Local"'):
        lp.load_mechanism("models/page-layout.toml").run(
            lp.read_auctions(
                pd.DataFrame(
                    {"auction": 1, "bidder": "a", "bid": [1], "brand": "", "kind": "Local"}
                ),
                [3, 2, 1],
            )
        )
