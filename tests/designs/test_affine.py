from dataclasses import replace

import numpy as np
import pytest

import lpauction as lp
from lpauction.designs.affine import fit as affine
from lpauction.paper.market import CLICKS, paper_market
from support.fitting import UNLIKE_MYERSON, awkward_logs, fitted, objective, unlike_market
from support.paper import GAMMA, gamma_virtual_value


def terms(mechanism):
    return mechanism.to_dict().keys() - {"format", "allocation", "payment"}


def test_like_bidders_get_one_offset_that_nearly_matches_myerson():
    mechanism, fresh = fitted(affine, paper_market(4000)).mechanism, paper_market(40_000, rng=1)
    assert objective(mechanism, fresh) > 0.995 * objective({"prior": GAMMA}, fresh)
    assert terms(mechanism) == {"offset"}


def test_the_slotted_fit_nears_bound_26_without_side_payments():
    mechanism = fitted(affine, paper_market(4000, slotted=True)).mechanism
    fresh = paper_market(100_000, slotted=True, rng=1)
    virtual = replace(fresh, bids=np.maximum(gamma_virtual_value(fresh.bids), 0))
    assert objective(mechanism, fresh) > 0.99 * objective("vcg", virtual, 0.0)
    assert mechanism.run(fresh.take(slice(50))).side_payment is None
    assert lp.audit(fresh, mechanism, sample=30).ok


def test_unlike_bidders_keep_their_own_offsets():
    mechanism, fresh = fitted(affine, unlike_market(2000, 0)).mechanism, unlike_market(40_000, 1)
    assert set(mechanism.to_dict()["bidders"]) == {"5", "6"}
    assert objective(mechanism, fresh) > 0.985 * objective(UNLIKE_MYERSON, fresh)


def test_a_power_of_the_click_rate_is_kept_where_it_pays():
    """Virtual values are 2 (v − 1) at the low quality and v − 1 at the high: a negative power."""
    draw, count = np.random.default_rng(0), 60_000
    quality = draw.choice([1.0, 1.5], count)
    values = np.where(quality == 1, draw.uniform(0, 2, count), draw.exponential(1, count))
    auctions = lp.Auctions.from_arrays(values.reshape(-1, 6), [1])
    mechanism = fitted(affine, replace(auctions, quality=quality)).mechanism
    assert mechanism.to_dict()["ctr_power"] < -0.3


@pytest.mark.parametrize("share", [0.25, 1.0])
def test_uniform_values_get_the_offset_of_the_closed_form(share):
    auctions = lp.Auctions.from_arrays(np.random.default_rng(0).random((20_000, 1)), [1])
    offset = fitted(affine, auctions, share).mechanism.to_dict()["offset"]
    assert offset == pytest.approx(share / (1 + share), abs=0.04)


def test_bids_by_slot_get_a_price_for_each_slot():
    values = np.random.default_rng(0).random((4000, 1, 2)) * [1, 4]
    auctions = lp.Auctions.from_arrays(values, [1, 1])
    mechanism = fitted(affine, auctions).mechanism

    def posted(prices):
        surplus = values[:, 0] - prices
        return np.mean(np.take(prices, surplus.argmax(axis=1)) * (surplus.max(axis=1) >= 0))

    best = max(posted([a, b]) for a in np.linspace(0, 1, 21) for b in np.linspace(0, 4, 41))
    assert objective(mechanism, auctions) > 0.985 * best
    assert lp.audit(auctions, mechanism, sample=30).ok


def test_welfare_alone_gives_vcg():
    assert not terms(fitted(affine, lp.Auctions.from_arrays([range(6)], CLICKS), 0.0).mechanism)


@pytest.mark.parametrize("name", awkward_logs())
def test_awkward_logs_earn_no_less_than_vcg(name):
    auctions = awkward_logs()[name]
    assert objective(fitted(affine, auctions).mechanism, auctions) >= objective("vcg", auctions)


def test_equal_bids_are_charged_in_full():
    auctions = awkward_logs()["all equal"]
    assert objective(fitted(affine, auctions).mechanism, auctions) == 7 * 5
