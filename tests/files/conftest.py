import pytest

import lpauction as lp
from lpauction.files.formats import csv as delimited


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def saved(contents, name="bids.csv"):
        path = tmp_path / name
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return path

    return saved


def _rows(auctions):
    columns = auctions.labels[auctions.auction], auctions.bidder_names(), auctions.bids.tolist()
    return sorted(zip(*columns, strict=True))


@pytest.fixture
def rows():
    """Read a log whole, as sorted (auction, bidder, bid)."""
    return lambda source, **options: _rows(lp.read_auctions(source, [1, 0.5], **options))


@pytest.fixture(params=["whole", "streamed"])
def rows_both_ways(request, rows, monkeypatch):
    """Do as ``rows`` does, and again in tiny blocks and parts."""

    def streamed(source, **options):
        with lp.open_log(source, [1, 0.5], part_rows=2, **options) as log:
            return sorted(row for part in log.parts.map(_rows, "") for row in part)

    if request.param == "whole":
        return rows
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 16)
    return streamed
