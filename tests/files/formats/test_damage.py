"""Any bytes give a result or an ``InputError``."""

import contextlib
import gzip
import io
import zipfile

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lpauction as lp
from lpauction import InputError
from lpauction.core import size_limits as limits
from lpauction.files.output.tables import write_table

pytestmark = pytest.mark.filterwarnings("ignore::lpauction.InputWarning")
LOG = pd.DataFrame({"auction": [1, 1, 2], "bidder": ["é", "b", "b"], "bid": [1.5, 2, 3]})
TOKENS = [
    *(sign.encode() for sign in "\",;\t|\n\r 1.%-{}[]:=\0é€'"),
    *b"bid bidder slot ctr Total sep=; -- 1,200 \xff\xfe \xef\xbb\xbf \xe9 \\ud800 1e999".split(),
    *[b"bidder,bid\n", b"slot;ctr\n", b'{"bid":', b"\x1f\x8b", b"PK\x03\x04", b"PAR1\x15"],
]


def read_every_way(path):
    readers = (
        lambda: lp.read_auctions(path, [1]),
        lambda: lp.read_auctions(path, [1], repeated="last", decimal=",", encoding="utf-16"),
        lambda: lp.read_auctions(LOG, path),
        lambda: lp.load_mechanism(path),
    )
    for read in readers:
        with contextlib.suppress(InputError):
            assert isinstance(read(), lp.Auctions | lp.Mechanism)


@given(st.one_of(st.binary(), st.lists(st.sampled_from(TOKENS), max_size=25).map(b"".join)))
def test_noise(saved, noise):
    read_every_way(saved(noise))


@pytest.mark.parametrize("suffix", ["csv.gz", "xlsx", "parquet", "json"])
@given(st.floats(0, 1), st.binary(max_size=4), st.booleans())
def test_cut_or_overwritten_files(tmp_path, suffix, share, patch, cut):
    if not (whole := tmp_path / f"whole.{suffix}").exists():
        write_table(LOG, whole)
    data = whole.read_bytes()
    at = int(share * (len(data) - 3))
    (path := tmp_path / f"log.{suffix}").write_bytes(
        data[:at] + (patch + data[at + len(patch) :]) * (not cut)
    )
    with pytest.raises(InputError) if cut else contextlib.suppress(InputError):
        lp.read_auctions(path, [1])


def test_files_that_unpack_too_far(saved, tmp_path, monkeypatch):
    rows = b"bid\n" + b"1\n" * 15_000_000
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packing:
        packing.writestr("xl/workbook.xml", rows)
    for data in gzip.compress(rows), archive.getvalue():
        with pytest.raises(InputError, match="more than 250 times its size"):
            lp.read_auctions(saved(data), [1])
    write_table(LOG, path := tmp_path / "log.xlsx")
    monkeypatch.setattr(limits, "LARGEST_WORKBOOK", 1000)
    with pytest.raises(InputError, match="the limit is 1,000"):
        lp.read_auctions(path, [1])


def test_long_cells(saved):
    def log(length):
        return saved(f"bidder,bid\n{'é' * length},1\n")

    assert len(lp.read_auctions(log(limits.LONGEST_CELL), [1])) == 1
    for length in limits.LONGEST_CELL + 1, 5_000_000:
        with pytest.raises(InputError, match="line 2: a cell is longer than the limit of 100,000"):
            lp.read_auctions(log(length), [1])
