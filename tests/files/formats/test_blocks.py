"""Parquet, folders, and files that are read a block at a time."""

import csv
import io
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lpauction as lp
from lpauction.files.formats import csv as delimited
from lpauction.files.source import read_table
from support.logs import CTR, saved, tied_log


def priced(source):
    return lp.load_mechanism("vcg").run(lp.read_auctions(source, CTR))


@pytest.mark.parametrize("name", ["bids.parquet", "bids"])
def test_parquet_and_folders_read_as_the_frame_does(tmp_path, name):
    frame = tied_log(scattered=True)
    assert priced(saved(frame, tmp_path / name)).to_frame().equals(priced(frame).to_frame())


@given(
    rows=st.lists(st.tuples(*[st.sampled_from(["a", '5" x', '"b\r\n,"""', '""', "é"])] * 2)),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    size=st.integers(1, 30),
)
def test_any_cut_gives_the_cells_and_lines_of_the_standard_reader(
    tmp_path, monkeypatch, rows, end, size
):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", size)
    text = end.join(["", "x,y", *map(",".join, rows), "last,row", ""])
    (path := tmp_path / "cut.csv").write_bytes(text.encode("utf-8-sig"))
    reader = csv.reader(io.StringIO(text, newline=""))
    expected = [[cell or None for cell in row] for row in reader if any(row)][1:]
    table = read_table(path, "table")
    assert [*map(list, zip(*(each.to_pylist() for each in table.cells), strict=True))] == expected
    assert table.place(len(table) - 1) == f"line {reader.line_num}"
    for fault in (b"1,2,3", b"\xff,1", b'1,"open\n1,2'):
        path.write_bytes(text.encode() + fault)
        with pytest.raises(lp.InputError, match=f"line {reader.line_num + 1}: "):
            read_table(path, "table")


def test_typed_columns(tmp_path):
    columns = {
        "auction": pa.array([7, 7], pa.uint8()),
        "bidder": pa.array([" x ", "y"]).dictionary_encode(),
        "bid": pa.array([Decimal("0.10"), Decimal("0.30")]),
        "max_slot": pa.array([float("nan"), 1], pa.float32()),
        "new": [True, None],
        "tags": [[1], None],
    }
    pq.write_table(pa.table(columns), path := tmp_path / "typed.parquet")
    auctions = lp.read_auctions(path, CTR)
    assert (auctions.label(0), auctions.bidder_labels) == ("7", ("x", "y"))
    assert (auctions.bids.tolist(), auctions.max_slot.tolist()) == ([0.1, 0.3], [3, 1])
    assert auctions.attributes["new"].tolist() == ["True", ""]
    assert read_table(path, "table").cells[0].type == pa.uint8()


def test_a_number_in_one_file_is_the_same_label_as_its_text_in_another(tmp_path):
    saved(pd.DataFrame({"auction": [1], "bid": [0.1]}), tmp_path / "a.parquet")
    saved(pd.DataFrame({"auction": ["1", "01"], "bid": [3, 4]}), tmp_path / "b.csv")
    assert priced(tmp_path).revenue.tolist() == [pytest.approx(0.04), 0]


def test_folder_names_give_columns(tmp_path):
    frame = tied_log(4)
    frame.to_parquet(tmp_path / "log", partition_cols=["auction"], index=False)
    assert priced(tmp_path / "log").to_frame().equals(priced(frame).to_frame())


def test_faulty_folders_and_files(tmp_path):
    folder = saved(tied_log(), tmp_path / "log")
    (folder / "more.csv.bak").touch()
    with pytest.warns(lp.InputWarning, match="more.csv.bak"):
        priced(folder)
    (folder / "more.csv.bak").unlink()
    (folder / "latest.csv").symlink_to("part-2.csv")
    with pytest.raises(lp.InputError, match="are one file"):
        priced(folder)
    (folder / "latest.csv").unlink()
    (folder / "z.csv").write_text("auction,bid\n1,2\n")
    with pytest.raises(lp.InputError, match=r'z\.csv has the columns "auction", "bid", but'):
        priced(folder)
    (folder / "cut.parquet").write_bytes((folder / "part-10.parquet").read_bytes()[:-9])
    with pytest.raises(lp.InputError, match=r"cut\.parquet cannot be read as Parquet"):
        priced(folder)


def test_an_outcome_reads_back_from_parquet(tmp_path):
    outcome = priced(tied_log())
    lp.write_outcome(outcome, tmp_path / "out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), outcome.to_frame())
