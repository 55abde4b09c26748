"""A user's function is called only for the auctions that have something to sell."""

import pandas as pd
import pytest

import lpauction as lp


def test_an_auction_without_bids_is_not_put_to_a_function():
    def first_price(bids, ctr):
        return [1], bids * ctr[:, 0]

    log = pd.DataFrame({"auction": [1, 2], "bidder": "a", "bid": [3, None]})
    with pytest.warns(lp.InputWarning):
        auctions = lp.read_auctions(log, [1], skip_empty_bids=True)
    assert lp.load_mechanism(first_price).run(auctions).revenue.tolist() == [3, 0]
