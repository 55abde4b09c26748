"""Packed files give what the plain file gives, or say what is wrong with them."""

import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pyarrow as pa
import pytest

import lpauction as lp

BIDS = b"auction,bidder,bid\n1,ann,5\n1,bob,3\n2,ann,4\n2,cy,2.5\n"


def zipped(data, names=("bids.csv",), method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name in names:
            archive.writestr(name, data)
    return packed.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": zipped,
}
each_packing = pytest.mark.parametrize("ending", PACKERS)


def bids_in(path, data=None):
    if data is not None:
        path.write_bytes(data)
    return lp.read_auctions(path, [1]).bids.tolist()


@each_packing
def test_packed_text_and_parquet_are_read_whatever_their_name(tmp_path, ending):
    for data in BIDS, pd.read_csv(io.BytesIO(BIDS)).to_parquet():
        assert bids_in(tmp_path / "bids", PACKERS[ending](data)) == [5, 3, 4, 2.5]


@each_packing
def test_a_folder_may_hold_packed_files(tmp_path, ending):
    (tmp_path / f"monday.csv.{ending}").write_bytes(PACKERS[ending](BIDS))
    assert bids_in(tmp_path) == [5, 3, 4, 2.5]


@pytest.mark.parametrize("ending", ["gz", "bz2", "xz", "zst"])
def test_joined_files_are_read_to_the_end(tmp_path, ending):
    pack = PACKERS[ending]
    assert bids_in(tmp_path / "bids", pack(BIDS) + pack(b"3,ann,7\n")) == [5, 3, 4, 2.5, 7]


@each_packing
def test_a_file_cut_short_is_refused(tmp_path, ending):
    with pytest.raises(lp.InputError, match="damaged or cut short"):
        bids_in(tmp_path / "bids", PACKERS[ending](BIDS)[:-9])


@each_packing
def test_a_file_that_grows_too_much_is_refused(tmp_path, ending):
    with pytest.raises(lp.InputError, match="more than 250 times"):
        bids_in(tmp_path / "bids", PACKERS[ending](b"PAR1\x15" + bytes(17_000_000)))


def test_a_zip_holds_one_table_besides_hidden_files(tmp_path):
    path = tmp_path / "bids.zip"
    assert len(bids_in(path, zipped(BIDS, ["a/", "a/b.csv", "__MACOSX/a/._b.csv"]))) == 4
    with pytest.raises(lp.InputError, match=r"holds .*a\.csv.*b\.csv.* Unpack it"):
        bids_in(path, zipped(BIDS, ["a.csv", "b.csv"]))
    with pytest.raises(lp.InputError, match="packed in a rare way"):
        bids_in(path, zipped(BIDS, method=zipfile.ZIP_BZIP2))
