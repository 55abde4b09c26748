import csv
import json
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import lpauction as lp
from lpauction import InputError
from lpauction.files.outcomes import read_outcome
from lpauction.files.output import tables as writing
from lpauction.files.output.atomic import check_output
from lpauction.files.output.tables import write_table
from lpauction.files.source import read_table
from lpauction.files.tables.columns import Columns
from support.logs import CTR, tied_log

SUFFIXES = ["csv", "tsv", "csv.gz", "parquet", "json", "jsonl", "jsonl.gz", "xlsx"]
RISKY = ["+red +shoes", "=1+1", "-x", "@a", "\tx", "\rx", "'a", "'=1", "''-1", "'\tx", "a;=1", "--"]
RISKY += ["007", "1.125", "Total", "#N/A", "{=1}", "<r>x</r>", "_x000D_", "http://a.b", "bid"]
LABELS = st.text("'=+-@\t\r\n\",;a1é", min_size=1).map(lambda text: text.rstrip()).filter(bool)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
@settings(max_examples=25)
@given(st.lists(LABELS, min_size=1), st.floats(-1e99, 1e99))
@example(RISKY, -1.125)
@example(["a"], 0.1 + 0.2)
def test_labels_stay_text_and_numbers_stay_numbers(tmp_path, suffix, labels, number):
    frame = pd.DataFrame({"auction": "1", "bidder": labels, "payment": number})
    write_table(frame, path := tmp_path / f"out.{suffix}")
    found = Columns(read_table(path, "table"), frame.columns)
    names = found["bidder"].labels()
    assert names.labels[names.codes].tolist() == labels
    assert set(found["payment"].amounts(signed=True)) == {number}
    if suffix == "xlsx":
        cells = openpyxl.load_workbook(path).active.iter_rows(min_row=2)
        assert {tuple(cell.data_type for cell in row) for row in cells} == {("s", "s", "n")}
        return
    with path.open(newline="", encoding="utf-8") as file:
        _, *lines = csv.reader(file, delimiter="," if suffix == "csv" else "\t")
    assert not any(line[1].startswith(tuple("=+-@\t\r")) for line in lines)
    assert {float(line[2]) for line in lines} == {number}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_streamed_outcomes_read_back_exactly(tmp_path, suffix):
    log = tied_log(12).assign(bidder=lambda frame: "+" + frame["bidder"].astype(str))
    with lp.open_log(log, CTR, part_rows=10) as opened:
        opened.run(out=(path := tmp_path / f"out.{suffix}"))
    auctions = lp.read_auctions(log, CTR)
    expected = lp.load_mechanism("vcg").run(auctions).to_frame()
    assert read_outcome(path, auctions).outcome.to_frame().equals(expected)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_any_frame(tmp_path, suffix):
    columns = {
        1: [np.inf, np.nan],
        "=a,b": pd.Categorical(["=x", None]),
        "mixed": [[1], 2],
        "day": pd.to_datetime(["2026-03-01", None]),
        "none": None,
    }
    frame = pd.DataFrame(columns, index=pd.Index([7, 8], name="bidder"))
    write_table(frame, path := tmp_path / f"out.{suffix}")
    table = read_table(path, "table")
    assert table.header == ["bidder", "1", "=a,b", "mixed", "day", "none"]
    assert [str(cells[0]) for cells in table.cells[:4]] == ["7", "inf", "=x", "[1]"]
    assert [cells[1].is_valid for cells in table.cells] == [True, False, False, True, False, False]
    write_table(frame[:0], path)
    assert suffix != "json" or json.loads(path.read_text()) == []


@pytest.mark.parametrize("name", ["a.xls", "a.zip", "a.parquet.gz", "a.xlsx.gz"])
def test_formats_that_are_not_written(tmp_path, name):
    with pytest.raises(InputError, match="not written as"):
        write_table(tied_log(1), tmp_path / name)


@pytest.mark.parametrize("part_rows", [None, 10])
def test_too_many_rows_for_a_sheet_are_refused_before_any_work(tmp_path, monkeypatch, part_rows):
    monkeypatch.setattr(writing, "SHEET_ROWS", len(log := tied_log(12)))
    with (
        lp.open_log(log, CTR, part_rows=part_rows) as opened,
        pytest.raises(InputError, match="a sheet holds"),
    ):
        opened.run(lambda bids, ctr: pytest.fail("priced"), out=tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())


def test_a_failed_workbook_leaves_the_old_file(saved):
    path = saved("old", "out.xlsx")
    with pytest.raises(InputError, match="32,767 characters"):
        write_table(pd.DataFrame({"bidder": ["a" * 40_000]}), path)
    assert ([*path.parent.iterdir()], path.read_text()) == ([path], "old")


def test_the_file_behind_standard_input_is_an_input(saved, monkeypatch):
    path = saved("bid\n1\n")
    with monkeypatch.context() as patch, pytest.raises(InputError, match="also an input"):  # noqa: PT012
        patch.setattr(os, "fstat", lambda descriptor: {0: path.stat()}[descriptor])
        check_output(path, ["-"])
