"""Each stated limit on size refuses what is past it, and takes what is not."""

import numpy as np
import pytest

import lpauction as lp


def auction(bidders, slots, max_slot=None):
    return lp.Auctions.from_arrays([np.arange(1.0, bidders + 1)], np.arange(slots, 0, -1), max_slot)


def test_the_most_slots_are_priced_and_one_more_is_refused():
    assert lp.load_mechanism("vcg").run(auction(2, 1000)).revenue == pytest.approx([1])
    with pytest.raises(lp.InputError, match="1,001 slots, and the limit is 1,000"):
        lp.load_mechanism("vcg").run(auction(2, 1001))


def test_too_many_bidders_in_one_auction_are_refused():
    with pytest.raises(lp.InputError, match=r"auction 1 has 50,001 bidders.*is 50,000"):
        lp.load_mechanism("vcg").run(auction(50_001, 1000))


@pytest.mark.parametrize("use", [lp.verify, lp.assignment_model, lp.price_model])
def test_too_large_a_model_is_refused(use):
    with pytest.raises(lp.InputError, match="limit for an explicit model is 62,500"):
        use(auction(62_501, 4))


def test_too_many_menus_for_side_payments_are_refused():
    with pytest.raises(lp.InputError, match="limit for side payments is 50"):
        lp.load_mechanism({"reserve": 1}).run(auction(51, 1000, max_slot=5))
