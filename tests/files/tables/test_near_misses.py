"""Input that is nearly right must not be taken for something else in silence."""

import numpy as np
import pandas as pd
import pytest

import lpauction as lp

LOG = pd.DataFrame({"auction": 1, "bidder": ["x", "y"], "bid": [0.7, 0.2]})


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("maxSlot", "max_slot"),
        ("Quality Score", "quality"),
        ("qualty", "quality"),
        ("pCTR", "quality"),
    ],
)
def test_a_column_that_looks_like_a_role_is_pointed_out(name, role):
    with pytest.warns(lp.InputWarning, match=f"--column {role}="):
        lp.read_auctions(LOG.assign(**{name: 1}), [1])


def test_a_single_precision_bid_meets_its_reserve():
    auctions = lp.read_auctions(LOG.astype({"bid": np.float32}), [1])
    assert lp.load_mechanism({"reserve": 0.7}).run(auctions).revenue.tolist() == [0.7]


def test_an_override_that_misses_by_case_is_pointed_out():
    rule = lp.load_mechanism({"bidders": {"X": {"reserve": 5}, "y": {"reserve": 1}}})
    with pytest.warns(lp.InputWarning, match='"X", which do not apply'):
        rule.run(lp.read_auctions(LOG, [1]))


def test_arrays_whose_labels_or_masks_would_be_lost_are_refused():
    bids, ctr = pd.DataFrame([[2, 1]], columns=["x", "y"]), pd.DataFrame([1, 2], index=["y", "x"])
    with pytest.raises(lp.InputError, match="different orders"):
        lp.Auctions.from_arrays(bids, ctr)
    with pytest.raises(lp.InputError, match="masked"):
        lp.Auctions.from_arrays(np.ma.masked_equal([[9, 1]], 9), [1])


def test_a_mechanism_is_not_saved_under_a_python_name(tmp_path):
    with pytest.raises(lp.InputError, match=r"\.toml"):
        lp.save_mechanism("vcg", tmp_path / "m.py")
