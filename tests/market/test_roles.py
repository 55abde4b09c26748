"""One entry in the table of roles is all that a new column of numbers takes."""

import pandas as pd
import pytest

import lpauction as lp
from lpauction.market.roles import ROLES, Role

LOG = pd.DataFrame(
    {
        "auction": ["x", "y", "x", "y"],
        "bidder": ["b", "b", "a", "a"],
        "bid": [4, 3, 2, 1],
        "Fee Paid": [0.4, 0.3, None, 0.1],
        "depth": [9, 1, 9, 1],
    }
)


@pytest.fixture(autouse=True)
def _new_roles(monkeypatch):
    monkeypatch.setitem(ROLES, "fee", Role("fee_paid", "row", "amount", default=7.0))
    monkeypatch.setitem(ROLES, "depth", Role(per="auction", kind="slot"))


def test_it_is_read_in_tie_order_and_follows_a_selection():
    auctions = lp.read_auctions(LOG, [1, 0.5])
    assert auctions.attributes == {}
    assert auctions.columns["fee"].tolist() == [7.0, 0.4, 0.1, 0.3]
    assert auctions.columns["depth"].tolist() == [2, 1]
    second = auctions.take([1])
    assert (second.columns["fee"].tolist(), second.by_row("depth").tolist()) == ([0.1, 0.3], [1, 1])


def test_it_is_streamed_and_written_back():
    with lp.open_log(LOG, [1, 0.5], part_rows=1) as log:
        assert log.streamed
        frame = lp.infer_values(log.sample(None)).to_frame()
    assert (frame.fee.tolist(), frame.depth.tolist()) == ([0.4, 0.3, 7.0, 0.1], [2, 1, 2, 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"depth": [1, 1, 2, 1]}, "auction x has two values of depth"),
        ({"Fee Paid": -1}, "negative"),
    ],
)
def test_it_is_checked(change, message):
    with pytest.raises(lp.InputError, match=message):
        lp.read_auctions(LOG.assign(**change), [1, 0.5])
