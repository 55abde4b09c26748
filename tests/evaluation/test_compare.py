import json

import numpy as np
import pytest

from lpauction import Auctions, InputError
from lpauction.evaluation import compare as comparison
from lpauction.evaluation.compare import compare
from lpauction.paper.market import paper_market


def test_one_auction_worked_by_hand():
    result = compare(Auctions.from_arrays([[10, 4, 2]], [200, 199]), ["vcg", "gsp"])
    vcg, gsp = result.mechanisms
    assert (vcg.revenue.mean, vcg.welfare.mean, vcg.surplus.mean) == (800, 2796, 1996)
    assert (gsp.revenue.absolute.estimate, gsp.surplus.absolute.estimate) == (398, -398)
    assert (vcg.truthful, gsp.truthful) == (True, False)
    assert "treated as values" in result.notes[0]
    assert "Not known to be truthful: gsp." in result.notes[1]
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["baseline"] == "vcg"
    frame = result.to_frame().set_index(["mechanism", "measure"])
    assert frame.loc[("gsp", "revenue"), "relative"] == 398 / 800
    assert frame["difference_low"].isna().all()


@pytest.mark.parametrize(
    ("slotted", "revenue", "welfare"), [(False, 996.4, 1785.6), (True, 801.8, 1553.0)]
)
def test_paper_market_gives_the_known_vcg_figures(slotted, revenue, welfare):
    vcg = compare(paper_market(40_000, slotted=slotted), ["vcg"])["vcg"]
    assert (vcg.revenue.mean, vcg.welfare.mean) == pytest.approx((revenue, welfare), rel=0.005)


def test_chunks_do_not_change_the_answer(monkeypatch):
    auctions = paper_market(50)
    whole = compare(auctions).to_frame().select_dtypes(float)
    monkeypatch.setattr(comparison, "_CHUNK_ROWS", 70)
    np.testing.assert_allclose(compare(auctions).to_frame().select_dtypes(float), whole)


@pytest.mark.parametrize(
    ("bids", "ctr", "names"),
    [
        ([[2, 1]], [2, 1], ["vcg", "gsp", "rank"]),
        ([[2, 1]], [[2, 1], [3, 1]], ["vcg", "gsp", "rank", "rank-ctr"]),
        ([[2, 1]], [1, 2], ["vcg"]),
        ([[[2, 1], [1, 3]]], [2, 1], ["vcg"]),
    ],
)
def test_default_rules_are_those_that_apply(bids, ctr, names):
    assert [each.name for each in compare(Auctions.from_arrays(bids, ctr)).mechanisms] == names


def test_rules_of_one_name_are_both_kept():
    result = compare(paper_market(5), [{}, {"reserve": 1e6}])
    assert result["mechanism (2)"].revenue.relative.estimate == -1


def test_first_price_leaves_no_surplus_to_divide_by():
    result = compare(paper_market(50), {"pay your bid": {"payment": "first-price"}, "VCG": "vcg"})
    assert result["VCG"].surplus.relative is None


@pytest.mark.parametrize("mechanisms", ["vcg", [], {}])
def test_refuses_what_is_not_a_list_of_mechanisms(mechanisms):
    with pytest.raises(InputError, match="one or more"):
        compare(paper_market(2), mechanisms)
