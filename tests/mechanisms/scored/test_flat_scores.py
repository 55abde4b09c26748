"""Scores with flat stretches, where the tie rule moves thresholds."""

from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpauction as lp
from support.enumeration import exact
from support.markets import markets

# Raw virtual values −1, 0.5, −1, 3, 6: the second and third are ironed to 0.
IRREGULAR = {"values": [1, 2, 3, 5, 6], "probabilities": [1 / 3, 4 / 15, 2 / 15, 1 / 5, 1 / 15]}


def ironed(values, probabilities):
    """Slopes of the revenue curve's concave hull, by the min-max formula, in exact fractions."""
    selling = [sum(probabilities[k:]) for k in range(len(values) + 1)]
    revenue = [value * share for value, share in zip([*values, 0], selling, strict=True)]
    return {
        value: max(
            min(
                (revenue[low] - revenue[high]) / (selling[low] - selling[high])
                for high in range(k + 1, len(selling))
            )
            for low in range(k + 1)
        )
        for k, value in enumerate(values)
    }


@pytest.mark.parametrize(("engine", "share"), [("fast", 3), ("highs", 0.5), ("psi", 1)])
def test_discrete_priors_equal_enumeration(engine, share):
    @settings(max_examples=int(settings().max_examples * share))
    @given(markets(), st.lists(st.integers(1, 4), min_size=5, max_size=5))
    def check(market, counts):
        values = [exact(float(f"{value}e{market.power}")) for value in (1, 2, 3, 5, 6)]
        chances = [Fraction(count, sum(counts)) for count in counts]
        steps = ironed(values, chances)
        keys = {"prior": {"values": np.float64(values), "probabilities": np.float64(chances)}}
        if engine == "psi":
            levels = np.float64([-np.inf, *steps.values()])
            keys = {"psi": lambda bids: levels[np.searchsorted(np.float64(values), bids, "right")]}
        market = replace(market, keys=market.keys | keys | {"side_payments": "none"})
        outcome = market.mechanism.run(market.auctions, engine.replace("psi", "fast"))
        market.assert_matches(outcome, steps=steps)

    check()


@pytest.mark.parametrize("allocation", ["matching", "rank", "customized-rank"])
def test_expected_revenue_is_expected_ironed_virtual_welfare(allocation):
    values, chances = IRREGULAR["values"], np.array(IRREGULAR["probabilities"])
    levels = ironed(values, [Fraction(chance).limit_denominator(15) for chance in chances])
    assert levels[2] == levels[3]
    profiles = np.array(list(product(range(5), repeat=4)))
    ctr = [[5, 3, 1], [5, 3, 1], [4, 4, 2], [6, 1, 0]]
    auctions = lp.Auctions.from_arrays(np.take(values, profiles), ctr)
    outcome = lp.load_mechanism({"allocation": allocation, "prior": IRREGULAR}).run(auctions)
    virtual = outcome.clicks.reshape(-1, 4) * np.float64(list(levels.values()))[profiles]
    weights = chances[profiles].prod(axis=1)
    assert weights @ outcome.revenue == pytest.approx(weights @ virtual.sum(axis=1), rel=1e-12)


@pytest.mark.parametrize("engine", ["fast", "highs", "cbc"])
def test_the_tie_rule_picks_the_end_of_an_ironed_stretch(engine):
    auctions = lp.Auctions.from_arrays([[7, 3], [3, 7], [2.5, 4]], [1])
    outcome = lp.load_mechanism("models/myerson-ironed.toml").run(auctions, engine)
    low, high = (7 - 5**0.5) / 2, (11 - 5**0.5) / 2
    assert outcome.slot_index.tolist() == [0, -1, -1, 0, 0, -1]
    assert outcome.revenue == pytest.approx([low, high, low], rel=1e-9)


def test_a_smooth_psi_gives_the_prices_of_its_prior():
    auctions = lp.paper_market(50, slotted=True)

    def virtual_value(v):
        return v - (1 + 4 / v + 12 / v**2 + 24 / v**3 + 24 / v**4)

    ours = lp.load_mechanism({"prior": {"family": "gamma", "a": 5}}).run(auctions)
    theirs = lp.load_mechanism({"psi": virtual_value}).run(auctions)
    np.testing.assert_allclose(ours.payment, theirs.payment, rtol=1e-8)
    np.testing.assert_allclose(ours.side_payment, theirs.side_payment, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("psi", "message"),
    [(np.cos, "falls"), (lambda bids: np.log(bids - 1), "NaN"), (lambda bids: 1 / 0, "ZeroDiv")],
)
def test_a_faulty_psi_is_refused(psi, message):
    with pytest.raises(lp.InputError, match=message):
        lp.load_mechanism({"psi": psi}).run(lp.paper_market(1))
