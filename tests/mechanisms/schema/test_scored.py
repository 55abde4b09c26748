"""Mechanism files and dicts: overrides, round trips and refusals."""

import pandas as pd
import pytest

import lpauction as lp

KEYS = {
    "reserve": 1.0,
    "bidders": {
        'Café "Nord".x': {"reserve": 2.0, "weight": "ctr", "boost": [0.5]},
        "b": {"reserve": 3.0},
    },
    "keywords": {
        "hats": {"reserve": 4.0, "bidders": {"c": {"reserve": 5.0}}},
        "caps": {"weight": 2},
    },
}


def test_the_most_specific_override_applies():
    cases = [("shoes", "a", 1), ("shoes", "b", 3), ("hats", "a", 4), ("hats", "b", 4)]
    cases += [("hats", "c", 5), ("shoes", "c", 1), ("caps", "b", 3), ("caps", "a", 1)]
    log = pd.DataFrame(cases, columns=["keyword", "bidder", "due"]).assign(bid=9)
    outcome = lp.load_mechanism(KEYS).run(lp.read_auctions(log.assign(auction=log.index), [1]))
    assert outcome.to_frame().price.tolist() == log.due.tolist()


def test_a_saved_mechanism_loads_as_the_same(tmp_path):
    lp.save_mechanism(KEYS, tmp_path / "m.toml")
    assert lp.load_mechanism(tmp_path / "m.toml") == lp.load_mechanism(KEYS)
    assert lp.load_mechanism(KEYS) != lp.load_mechanism("vcg")


def test_the_empty_file_is_vcg(tmp_path):
    (tmp_path / "m.toml").touch()
    assert lp.load_mechanism(tmp_path / "m.toml") == lp.load_mechanism("vcg")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"reserv": 1}, '"reserv" is not a key. Did you mean "reserve"'),
        ({"bidders": {"a": {"payment": "x"}}}, 'bidders.a: "payment" is not a key'),
        ({"allocation": "ranks"}, 'Did you mean "rank"'),
        ({"reserve": -1}, "reserve is -1"),
        ({"reserve": float("nan")}, "reserve is nan"),
        ({"offset": "3"}, "without quotes"),
        ({"weight": 0}, "weight is 0"),
        ({"weight": True}, "weight is True"),
        ({"boost": 3}, "list of numbers"),
        ({"bidders": 3}, "table"),
        ({"allocation": "rank", "boost": [1]}, "matching"),
        ({"format": 3}, "reads formats 1 and 2"),
        ("vgc", 'Did you mean "vcg"'),
        (3, "a name, a path, a dict"),
    ],
)
def test_bad_declarations_are_refused(source, message):
    with pytest.raises(lp.InputError, match=message):
        lp.load_mechanism(source)


@pytest.mark.parametrize(
    ("source", "bids", "ctr", "message"),
    [
        ("rank", [[1, 2]], [[2, 1], [1, 2]], '"2" gets more clicks in slot 2'),
        ("gsp", [[[1, 2]]], [2, 1], "by slot"),
        ({"reserve": 1}, [[[1, 2]]], [2, 1], "Use an offset"),
        ({"weight": "ctr"}, [[[1, 2]]], [0, 1], "no weight"),
        ({"boost": [1, 2, 3]}, [[1, 2]], [2, 1], "one entry for each slot"),
    ],
)
def test_a_rule_that_does_not_fit_the_log_is_refused(source, bids, ctr, message):
    with pytest.raises(lp.InputError, match=message):
        lp.load_mechanism(source).run(lp.Auctions.from_arrays(bids, ctr))


def test_overrides_that_match_nobody_are_pointed_out():
    with pytest.warns(lp.InputWarning, match='"acme"'):
        lp.load_mechanism({"bidders": {"acme": {"weight": 2}}}).run(lp.paper_market(1))
