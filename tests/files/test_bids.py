import contextlib
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lpauction import InputError, InputWarning
from lpauction.files.bids import read_auctions
from lpauction.market.tie_order import sort_key

HEAD = "auction,bidder,bid\n"


@pytest.fixture
def read(tmp_path):
    def read(text, ctr="1,0.5", **options):
        path = tmp_path / "bids.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_auctions(path, ctr, **options)

    return read


LABELS = st.sampled_from(["NA", "007", "7", "10", "2", "é", "a,b", 'say "x"', "two\nlines", "nan"])
BIDS = st.floats(0, 1e100)


@given(
    st.dictionaries(st.tuples(LABELS, LABELS), BIDS, min_size=1), st.sampled_from(["\n", "\r\n"])
)
def test_a_file_and_its_frame_match_grouping_by_hand(read, log, line_end):
    lines = [(*key, bid) for key, bid in log.items()]
    frame = pd.DataFrame(lines, columns=["auction", "bidder", "bid"])
    labels = list(dict.fromkeys(auction for auction, _ in log))
    expected = sorted(lines, key=lambda line: (labels.index(line[0]), sort_key(line[1])))
    for auctions in read_auctions(frame, [1]), read(frame.to_csv(lineterminator=line_end)):
        found = [
            *zip(
                auctions.labels[auctions.auction],
                auctions.bidder_names(),
                auctions.bids,
                strict=True,
            )
        ]
        assert found == expected
        position = range(len(lines)) if auctions.position is None else auctions.position
        assert [found[row] for row in np.argsort(position)] == lines


def test_optional_columns(read):
    auctions = read(
        "Auction,keyword, bidder ,BID,quality,Max Slot,brand\n"
        "x,shoes,10,1,0.5,,nike\ny,hats,2,2,1,1,\nx,shoes,2,3,2,99,007\n"
    )
    assert auctions.bidder_labels == ("2", "10")
    assert auctions.clicks().tolist() == [[2, 1], [0.5, 0.25], [1, 0.5]]
    assert auctions.max_slot.tolist() == [2, 2, 1]
    assert auctions.attributes["brand"].tolist() == ["007", "nike", ""]
    assert [auctions.keyword_labels[code] for code in auctions.keyword] == ["shoes", "hats"]


def test_bids_by_slot_merge_into_one_row_a_bidder(read):
    auctions = read("auction,bidder,slot,bid,brand\n1,b,2,5,x\n1,a,2,1,y\n1,b,1,7,x\n")
    np.testing.assert_array_equal(auctions.bids, [[np.nan, 1], [7, 5]])
    assert auctions.attributes["brand"].tolist() == ["y", "x"]


def test_a_chosen_column_displaces_the_usual_one(read):
    auctions = read(
        "auction,bidder,bid,real,slot\n1,a,1,9,1\n", columns={"bid": "real", "max_slot": "slot"}
    )
    assert auctions.bids.tolist() == [9]
    assert list(auctions.attributes) == ["bid"]


def test_keywords_can_be_the_auctions(read):
    text = "keyword,bidder,bid\nshoes,a,1\nhats,a,2\n"
    with pytest.raises(InputError, match=r"line 3.*two keywords.*line 2.*auction=keyword"):
        read(text)
    auctions = read(text, columns={"auction": "keyword"})
    assert tuple(auctions.labels) == auctions.keyword_labels == ("shoes", "hats")


def test_absent_columns_warn_only_beside_unused_ones(read):
    assert len(read(",bid\n0,1\n1,2\n")) == 1
    with pytest.warns(InputWarning, match='"auction".*"bidder".*"sale".*--column auction'):
        read("sale,bid\n1,1\n2,2\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *[
            (f"{HEAD}1,a,1\n1,b,{cell}\n", f"line 3: the bid is .*{cause}")
            for cell, cause in [
                ("nan", "not a number"),
                ("0x10", "not a number"),
                ('"1,200"', "--decimal"),
                ("inf", "too large"),
                ("1e999", "too large"),
                ("1e101", "too large"),
                ("-4", "negative"),
                ("", "missing"),
            ]
        ],
        (f'\n{HEAD}\n1,"a\n\nb",1\n  \n,,\n1,c,-1\n', "line 9: the bid"),
        (f"{HEAD}1,a,1\n1,b,-1".replace("\n", "\r"), "line 3: the bid"),
        (f"{HEAD}1,a,1\n2,a,1\n1,a,2\n", r'line 4: "a" bids twice in auction 1 \(also line 2\)'),
        (f"{HEAD}1, ,1\n", "line 2: the bidder is missing"),
        (f"{HEAD}1,a,1\n\n1,b,1,5\n", "line 4: the row has 4 cells"),
        (f"{HEAD}1,a\n", "line 2: the row has 2 cells"),
        ('bid,bidder\n1,"a\n2,b\n3,c\n', "line 2: a cell does not end"),
        ('bid,bidder\n1,"a\n2,"b\n3,c\n', "line 2: a cell does not end"),
        (f"{HEAD}1,йод,1\n".encode("cp1251"), "line 2: byte 0xe9.*--encoding"),
        ("", "is empty"),
        (HEAD.strip(), "no rows"),
        ("auction,bidder,bids\n1,a,1\n", 'no "bid" column.*mean "bids".*--column bid='),
        ("bid,Bid\n1,2\n", 'two columns named "bid"'),
        ("bid\n1,5\n", "line 2.*2 cells.*--decimal"),
        ("bid,max_slot\n1,0\n", "line 2.*count from 1"),
        ("bid,max_slot\n1,1.5\n", "line 2.*whole number"),
        ("bid,quality\n1,\n", "quality is missing"),
        ("bid,slot\n1,1\n", 'by slot but no "bidder"'),
        ("bidder,bid,slot\na,1,3\n", "line 2.*end at slot 2"),
        ("bidder,bid,slot\na,1,1\na,2,1\n", "twice for slot 1"),
        ("bidder,bid,slot,quality\na,1,1,1\na,2,2,3\n", "line 3.*two values of quality.*line 2"),
    ],
)
def test_bad_files(read, text, message):
    with pytest.raises(InputError, match=f"bids.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"bids": "bid"}, 'Did you mean "bid"'),
        ({"auction": "auctoin"}, 'no column "auctoin".*mean "auction"'),
        ({"quality": "bid"}, 'no "bid" column'),
        ({"bid": "bid", "quality": "bid"}, "both bid and quality"),
        (["bid"], "Give a dict"),
    ],
)
def test_bad_column_choices(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(f"{HEAD}1,a,1\n", columns=columns)


def test_sources_that_are_not_tables(tmp_path):
    for source, message in (tmp_path, "no .csv"), (tmp_path / "x", "No such"), ([1], "type list"):
        with pytest.raises(InputError, match=message):
            read_auctions(source, [1])


@pytest.mark.filterwarnings("ignore::lpauction.InputWarning")
@given(st.lists(st.sampled_from([*'",\n\r 1a\t\0\x1c\ufeff', "1,a,1\n", ",,"]), max_size=20))
def test_noise_is_read_or_refused(read, noise):
    with contextlib.suppress(InputError):
        assert read(HEAD + "".join(noise)).bids.min() >= 1


@pytest.mark.parametrize(
    "labels",
    [
        [1, 2, 1],
        [1.0, 2.0, 1.0],
        pd.Series([1, "2", 1.0], dtype=object),
        pd.Categorical([1.0, 2.0, 1.0]),
        pd.array([1, 2, 1], dtype="Int64"),
        pd.Series([" 1", "2", "1 "], dtype=object),
    ],
)
def test_typed_labels_mean_their_digits(labels):
    frame = pd.DataFrame({"auction": labels, "bid": [1, 2, 3]})
    before = frame.copy()
    for source in frame, frame.set_index("auction"):
        auctions = read_auctions(source, [1])
        assert (auctions.labels.tolist(), auctions.sizes.tolist()) == (["1", "2"], [2, 1])
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("bid", [1, np.nan], "missing"),
        ("bid", [1, np.inf], "too large"),
        ("bid", [1, True], "not a number"),
        ("bid", [1, [2]], "not a number"),
        ("bidder", ["a", None], "missing"),
        ("bidder", pd.Categorical(["a", None]), "missing"),
        ("auction", pd.to_datetime(["2020-01-01", None]), "missing"),
        ("auction", [1.0, 2.0**60], "too large to tell"),
    ],
)
def test_bad_frames_name_the_row_label(column, values, message):
    frame = pd.DataFrame({"bid": [1, 2], column: values}, index=["p", "q"])
    with pytest.raises(InputError, match=f"row q: .*{message}"):
        read_auctions(frame, [1])


def anonymous(labels, bids=1.0, rng=None):
    frame = pd.DataFrame({"auction": labels, "bid": bids})
    auctions = read_auctions(frame, [1], rng=rng)
    return auctions.bidder_names().astype(int).reshape(len(auctions), -1)


def test_anonymous_orders_are_equally_likely():
    _, counts = np.unique(anonymous(np.arange(36_000) // 3), axis=0, return_counts=True)
    assert len(counts) == 6
    assert np.abs(counts - 2000).max() < 4 * np.sqrt(2000 * 5 / 6)


def test_anonymous_order_follows_only_seed_label_and_place():
    labels = np.arange(400) // 4
    order = anonymous(labels)
    assert (anonymous(labels, bids=np.arange(400)) == order).all()
    assert (anonymous(labels[200:]) == order[50:]).all()
    assert (anonymous(np.arange(400) % 100) == order).all()
    assert (anonymous(labels, rng=1) != order).any()


def test_anonymous_order_is_the_same_in_another_process():
    script = (
        "import pandas; from lpauction.files.bids import read_auctions;"
        "log = pandas.DataFrame({'auction': 'x', 'bid': [1] * 9});"
        "print(*read_auctions(log, 1).bidder_names())"
    )
    environment = {**os.environ, "PYTHONHASHSEED": "5"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
    assert [*map(int, printed.split())] == anonymous(["x"] * 9)[0].tolist()


def test_timber_bids_match_pandas(shared_data):
    path = shared_data / "timber" / "bids.csv"
    with pytest.warns(InputWarning, match="anonymous"):
        auctions = read_auctions(path, "1", columns={"auction": "auctionid", "bid": "actual_bid"})
    frame = pd.read_csv(path, converters={"actual_bid": float})
    highest = frame.groupby("auctionid", sort=False)["actual_bid"].max()
    assert np.maximum.reduceat(auctions.bids, auctions.offsets[:-1]).tolist() == highest.tolist()
