import numpy as np
import pytest

import lpauction as lp
from lpauction.market.tie_order import sort_key


def test_labels_sort_as_people_expect():
    ordered = ["007", "7", "10", "9" * 5000, "a2", "a10", "acme", "Zenith"]
    assert sorted(set(ordered), key=sort_key) == ordered


def test_arrays_are_copied_and_frozen():
    bids = np.array([[3.0, 1.0]])
    auctions = lp.Auctions.from_arrays(bids, [1])
    bids[0, 0] = 0
    assert auctions.bids.tolist() == [3, 1]
    with pytest.raises(ValueError, match="read-only"):
        auctions.bids[0] = 9


@pytest.mark.parametrize(
    "chosen", [[2, 0, 2], slice(1, 3), slice(None, None, -2), [True, False] * 2]
)
def test_take_selects_as_numpy_does(chosen):
    bids = np.arange(8.0).reshape(4, 2)
    taken = lp.Auctions.from_arrays(bids, [1]).take(chosen)
    assert taken.bids.tolist() == bids[chosen].ravel().tolist()
    assert taken.labels.tolist() == np.arange(1, 5)[chosen].tolist()


def test_the_frame_has_a_row_for_each_bidder():
    frame = lp.load_mechanism("vcg").run(lp.Auctions.from_arrays([[2, 5]], [10])).to_frame()
    assert frame.to_csv(index=False, lineterminator="|") == (
        "auction,bidder,bid,slot,clicks,price,payment,side_payment|"
        "1,1,2.0,,0.0,0.0,0.0,0.0|1,2,5.0,1,10.0,2.0,20.0,0.0|"
    )


@pytest.mark.parametrize(
    ("bids", "ctr", "max_slot", "message"),
    [
        ([[1, np.nan]], [1], None, r"bids\[0, 1\] is nan"),
        ([[1, np.inf]], [1], None, "is inf"),
        ([[1, 2]], [1, -1], None, r"ctr\[1\] is -1"),
        ([[1, "x"]], [1], None, "not an array of numbers"),
        ([[]], [1], None, "empty"),
        ([1, 2], [1], None, "one auction is"),
        ([[1, 2]], [[1]] * 3, None, "there are 2 bidders"),
        ([[1, 2]], 1, None, "there are 2 bidders"),
        ([[[1, 2]]], [1], None, "the same slots"),
        ([[1, 2]], [1], [1, 0], "whole number"),
        ([[1, 2]], [1], [1, 1, 1], "shape"),
    ],
)
def test_bad_arrays_are_refused(bids, ctr, max_slot, message):
    with pytest.raises(lp.InputError, match=message):
        lp.Auctions.from_arrays(bids, ctr, max_slot)
