"""Polars and Arrow tables are read as the same pandas DataFrame is."""

import datetime

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import lpauction as lp

COLUMNS = {
    "auction": [2**60 + 1, 2**60 + 1, 2**60 + 2],
    "bidder": ["ann", " bob", "ann"],
    "bid": [5.0, 3.0, 4.0],
    "seen": [datetime.date(2026, 3, 1), None, datetime.date(2026, 3, 2)],
    "new": [True, False, True],
}
MAKERS = {
    "polars": pl.DataFrame,
    "categories": lambda data: pl.DataFrame(data).cast({"bidder": pl.Categorical}),
    "arrow": pa.table,
    "stream": lambda data: pa.table(data).to_reader(max_chunksize=2),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_a_log_and_an_outcome_may_be_any_arrow_table(make):
    auctions, expected = (lp.read_auctions(by(COLUMNS), [1]) for by in (make, pd.DataFrame))
    pd.testing.assert_frame_equal(
        *(lp.load_mechanism("vcg").run(it).to_frame() for it in (auctions, expected))
    )
    for name in "seen", "new":
        assert auctions.attributes[name].tolist() == expected.attributes[name].tolist()
    outcome = {"auction": [2**60 + 1, 2**60 + 2], "bidder": ["ann"] * 2, "slot": [1, 1]}
    assert lp.verify(auctions, "vcg", make(outcome | {"payment": [3, 0]})).ok
    assert not lp.verify(auctions, "vcg", make(outcome | {"payment": [4, 0]})).ok


def test_a_long_number_beside_a_null_is_not_rounded():
    table = pl.DataFrame(COLUMNS | {"campaign": [2**60 + 1, None, 7]})
    assert str(lp.read_auctions(table, [1]).attributes["campaign"][0]) == str(2**60 + 1)


@pytest.mark.parametrize("column", [pl.Series([1.0]), pa.chunked_array([[1.0]]), pd.Series([1.0])])
def test_a_lone_column_is_no_table(column):
    with pytest.raises(lp.InputError, match="pandas, Polars or Arrow table"):
        lp.read_auctions(column, [1])


def test_click_rates_may_be_an_arrow_table():
    rates = pa.table({"bidder": ["b", "a"], "1": [0.5, 0.25]})
    auctions = lp.read_auctions(pa.table({"bidder": ["a", "b"], "bid": [1, 2]}), rates)
    assert auctions.clicks().tolist() == [[0.25], [0.5]]
