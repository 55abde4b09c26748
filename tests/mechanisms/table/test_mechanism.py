"""Running, saving and checking a mechanism that is a table."""

import numpy as np
import pandas as pd
import pytest

import lpauction as lp
from lpauction.designs.optimal.fit import optimal_mechanism
from lpauction.mechanisms.table.mechanism import decompose
from support.types import FIVE, RATES, every_profile, uniform_types


def lottery(**change):
    """Two bidders of one type each, who share two slots by lot."""

    def bidder(chances):
        return {
            "ctr": [2, 1],
            "types": [{"value": 3, "probability": 1}],
            "outcomes": [{"chances": chances, "payment": 1}],
            "table": ["1"],
        }

    bidders = {"1": bidder([0.5, 0.2]) | change, "2": bidder([0.5, 0.3])}
    return {"allocation": "table", "bidders": bidders}


def threes(count, bidders=2, ctr=(2, 1), max_slot=None):
    return lp.Auctions.from_arrays(np.full((count, bidders), 3.0), ctr, max_slot)


@pytest.mark.parametrize("seed", range(20))
def test_the_matchings_of_a_decomposition_add_up_to_the_chances(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 6, 2)
    chances = rng.random(shape) * (rng.random(shape) < 0.7)
    chances /= max(chances.sum(axis=0).max(), chances.sum(axis=1).max(), 0.5)
    weights, matchings = decompose(chances)
    held = matchings[:, :, None] == np.arange(shape[1])
    assert held.sum(axis=1).max() <= 1
    assert weights.sum() == pytest.approx(1)
    assert np.tensordot(weights, held, 1) == pytest.approx(chances, abs=1e-10)


def test_draws_follow_the_chances_and_the_seed_but_not_the_chunks():
    mechanism, log = lp.load_mechanism(lottery()), threes(20_000)
    slots = mechanism.run(log, rng=1).slot_index
    shares = (slots.reshape(-1, 2, 1) == [0, 1]).mean(axis=0)
    assert shares == pytest.approx(np.array([[0.5, 0.2], [0.5, 0.3]]), abs=0.015)
    parts = [mechanism.run(part, rng=1).slot_index for part in log.chunks(7_000)]
    assert (np.concatenate(parts) == slots).all()
    assert (mechanism.run(log, rng=2).slot_index != slots).any()


def test_verify_accepts_any_draw_and_catches_planted_faults():
    log = threes(30)
    frame = lp.load_mechanism(lottery()).run(log, rng=5).to_frame()
    frame = frame[["auction", "bidder", "slot", "payment"]]
    assert lp.verify(log, lottery(), frame)
    dearer = frame.assign(payment=frame.payment + (frame.index == 7))
    assert [each.check for each in lp.verify(log, lottery(), dearer).violations] == ["payment"]
    unsold = frame.assign(slot=frame.slot.where(frame.slot != 1))
    assert "may not stay empty" in lp.verify(log, lottery(), unsold).violations[0].message
    never = lottery(outcomes=[{"chances": [0.5, 0], "payment": 1}])
    assert "never gives" in lp.verify(log, never, frame).violations[0].message


def test_audit_catches_a_discount_planted_in_the_table():
    keys = optimal_mechanism(uniform_types(FIVE), RATES).mechanism.to_dict()
    just_short = every_profile([(value + 0.999999, max_slot) for value, max_slot in FIVE])
    assert lp.audit(just_short, keys, probes=5_000)
    keys["bidders"]["2"]["outcomes"][-1]["payment"] -= 1
    assert lp.audit(just_short, keys, probes=5_000).gain == pytest.approx(1, abs=1e-3)


def test_each_keyword_has_its_table():
    dearer = lottery(outcomes=[{"payment": 2}])
    parts = {"hats": {"bidders": lottery()["bidders"]}, "shoes": {"bidders": dearer["bidders"]}}
    mechanism = lp.load_mechanism({"allocation": "table", "keywords": parts})
    log = pd.DataFrame({"auction": [1, 2, 3], "bidder": 1, "bid": 3})
    auctions = lp.read_auctions(log.assign(keyword=["shoes", "hats", "shoes"]), [2, 1])
    assert lp.load_mechanism(mechanism.to_dict()).run(auctions).revenue.tolist() == [2, 1, 2]
    with pytest.raises(lp.InputError, match=r'no table for keyword "shoe"\. Did you mean'):
        mechanism.run(lp.read_auctions(log.assign(keyword="shoe"), [2, 1]))
    with pytest.raises(lp.InputError, match='no "keyword" column'):
        mechanism.run(threes(1))


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (threes(1, bidders=3), '"3" is not among the 2 bidders'),
        (threes(1, ctr=[2, 0.9]), "other click rates"),
        (threes(1, ctr=[2]), "does not have the 2 slots"),
        (threes(1, max_slot=[1, 2]), "has a max_slot"),
        (lp.Auctions.from_arrays(np.ones((1, 2, 2)), [2, 1]), "one bid for all slots"),
    ],
)
def test_another_market_is_refused(log, message):
    with pytest.raises(lp.InputError, match=message):
        lp.load_mechanism(lottery()).run(log)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"outcomes": [{"slot": 1}]}, "slot 1 sum to 1.5"),
        ({"outcomes": [{"slot": 3}]}, "from 1 to 2"),
        ({"outcomes": [{"chances": [0.5, 0.6]}]}, "at most 1"),
        ({"outcomes": [{"payment": -1}]}, "from 0"),
        ({"outcomes": [{"paymnt": 1}]}, 'Did you mean "payment"'),
        ({"table": ["2"]}, "from 0 to 1"),
        ({"table": ["1 1"]}, "one for each profile"),
        ({"table": [1]}, "in quotes"),
        ({"table": []}, "one line for each"),
        ({"types": []}, "at least one type"),
        ({"types": [{"value": 3, "probability": 0.5}] * 2}, "no type twice"),
        ({"types": [{"value": 3}]}, "sum to 0"),
        ({"types": [{"value": 3, "max_slot": 1, "probability": 1}]}, "past its max_slot"),
        ({"ctr": [1]}, "each of the 1 slots"),
    ],
)
def test_a_faulty_file_is_refused(change, message):
    with pytest.raises(lp.InputError, match=message):
        lp.load_mechanism(lottery(**change))
