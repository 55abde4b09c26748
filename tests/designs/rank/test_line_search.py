"""The search's objective against real runs, and its line searches against enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lpauction.designs.rank.line_search import Line, as_sample, objective, point_of
from lpauction.files.mechanisms import load_mechanism
from lpauction.kernels.rank_search import RESERVE, WEIGHT
from lpauction.market.auctions import Auctions
from lpauction.market.click_rates import RateTable

BIDDERS = 5


@st.composite
def cases(draw):
    """A ragged log with quality, max_slot and a short keyword, and a rule. Many have ties."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    scale, coarse = draw(st.sampled_from([1e-9, 1, 1e15])), draw(st.booleans())
    slots = draw(st.integers(1, 4))

    def amounts(low, high, size):
        return rng.integers(low, high + 1, size) / 10 if coarse else rng.uniform(low, high, size)

    sizes = rng.integers(1, BIDDERS + 1, 8)
    rows = sizes.sum()
    bidder = np.concatenate([np.sort(rng.permutation(BIDDERS)[:size]) for size in sizes])
    rates = -np.sort(-amounts(0, 4, (2 * BIDDERS, slots)))
    offered = np.repeat([slots, max(slots - 1, 1)], BIDDERS)
    rates[np.arange(slots) >= offered[:, None]] = 0
    auctions = Auctions(
        offsets=np.append(0, np.cumsum(sizes)),
        labels=np.arange(len(sizes)),
        bids=scale * amounts(0, 6, rows),
        rates=RateTable(rates, offered),
        rate_row=bidder + BIDDERS * np.repeat(rng.integers(0, 2, len(sizes)), sizes),
        bidder=bidder,
        bidder_labels=tuple("abcde"),
    )
    if draw(st.booleans()):
        auctions = replace(auctions, quality=amounts(1, 3, rows))
    if draw(st.booleans()):
        auctions = replace(auctions, max_slot=rng.integers(1, slots + 1, rows))
    parameters = np.stack([amounts(1, 3, BIDDERS), scale * amounts(0, 3, BIDDERS)])
    power, share = draw(st.sampled_from([0.0, 0.5, 1.0])), draw(st.sampled_from([1.0, 0.3, 0.0]))
    floors = scale * amounts(0, 3, BIDDERS) * draw(st.booleans())
    return auctions, floors, parameters, power, share, rng.random(BIDDERS) < 0.4


def earned(auctions, floors, parameters, power, share):
    bidders = {
        label: {"weight": weight, "reserve": max(reserve, floor)}
        for label, (weight, reserve), floor in zip(
            "abcde", parameters.T.tolist(), floors, strict=True
        )
    }
    rule = load_mechanism({"allocation": "rank", "ctr_power": power, "bidders": bidders})
    outcome = rule.run(auctions)
    return share * outcome.revenue + (1 - share) * outcome.welfare


@given(cases())
def test_objective_is_what_the_mechanism_earns(case):
    auctions, floors, parameters, power, share, _ = case
    sample = as_sample(auctions, floors[auctions.bidder], share)
    found = objective(sample, point_of(auctions, sample, parameters, power))
    np.testing.assert_allclose(
        found, earned(auctions, floors, parameters, power, share), rtol=1e-10
    )


@pytest.mark.parametrize("kind", [WEIGHT, RESERVE])
@given(case=cases())
def test_line_search_matches_enumeration_and_the_mechanism_earns_it(case, kind):
    auctions, floors, parameters, power, share, group = case
    sample = as_sample(auctions, floors[auctions.bidder], share)
    point = point_of(auctions, sample, parameters, power)
    line = Line(sample, point, np.arange(len(auctions)), group, kind)
    if kind == WEIGHT:
        low, high = 1 / 7.3, 7.3
        score = parameters[WEIGHT, auctions.bidder] * auctions.first_slot_clicks**power
        score = (score * auctions.bids)[score * auctions.bids > 0]
        marks = np.append(np.divide.outer(score, score), [low, high])
    else:
        low, high = 0.0, np.inf
        marks = np.append(auctions.bids, 0.0)
    grid = np.linspace(low, min(high, marks.max()), 49)[1:] * 0.9991
    tries = np.unique(np.concatenate([marks * (1 - 1e-6), marks * (1 + 1e-6), grid]))
    enumerated = max(line.at(x).sum() for x in tries if low <= x <= high)

    line.move(line.best(low, high))

    assert earned(auctions, floors, point.parameters, power, share).sum() >= enumerated * (1 - 1e-9)


def test_a_walk_with_more_pieces_than_room_is_repeated():
    bids = np.random.default_rng(0).uniform(size=(1, 60))
    auctions = Auctions.from_arrays(bids, np.ones(60))
    sample = as_sample(auctions, np.zeros(auctions.rows), 1.0)
    point = point_of(auctions, sample, np.repeat([[1.0], [0.0]], 60, axis=1), 0.0)
    best = Line(sample, point, np.arange(1), np.ones(60, bool), RESERVE).best(0.0, np.inf)
    assert best == max(bids[0], key=lambda price: price * (bids >= price).sum())


def test_a_piece_with_equal_ends_is_not_taken_for_flat():
    # Revenue is 1/x + x, which is 2.5 at both ends and 2 between them.
    auctions = Auctions.from_arrays([[9, 1], [1, 9]], [1])
    sample = as_sample(auctions, np.zeros(auctions.rows), 1.0)
    point = point_of(auctions, sample, np.array([[1.0, 1.0], [0.0, 0.0]]), 0.0)
    line = Line(sample, point, np.arange(2), np.array([True, False]), WEIGHT)
    assert line.at(line.best(0.5, 2.0)).sum() == pytest.approx(2.5)
