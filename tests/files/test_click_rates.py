import numpy as np
import pandas as pd
import pytest

from lpauction import InputError, InputWarning
from lpauction.files.bids import read_auctions

LOG = pd.DataFrame(
    {"auction": [1, 1, 2], "keyword": ["x", "x", "y"], "bidder": ["007", "NA", "NA"], "bid": 1}
)


@pytest.fixture
def read(tmp_path):
    def read(ctr, log=LOG, **options):
        if isinstance(ctr, str) and "\n" in ctr:
            (tmp_path / "ctr.csv").write_text(ctr)
            ctr = str(tmp_path / "ctr.csv")
        return read_auctions(log, ctr, **options)

    return read


@pytest.mark.parametrize(
    "ctr",
    [
        "bidder,2,1\nNA,3,4\nspare,0,0\n007,1,2\n",
        ",1,2\nNA,4,3\n007,2,1\n",
        "slot,bidder,ctr\n2,NA,3\n1,007,2\n1,NA,4\n2,007,1\n",
        pd.DataFrame({1: [4, 2], 2: [3, 1]}, index=["NA", "007"]),
        pd.DataFrame({"bidder": ["NA", "007"], 2.0: [3, 1], 1.0: [4, 2]}, index=[5, 9]),
        pd.Series({("NA", 1): 4, ("NA", 2): 3, ("007", 2): 1, ("007", 1): 2}).rename_axis(
            ["bidder", "slot"]
        ),
    ],
)
def test_rates_by_bidder_match_by_label(read, ctr):
    assert read(ctr).clicks().tolist() == [[2, 1], [4, 3], [4, 3]]


@pytest.mark.parametrize(
    "ctr",
    [
        "1, 0.6",
        [1, 0.6],
        np.array([1, 0.6]),
        pd.Series([1, 0.6]),
        pd.Series({2: 0.6, 1: 1}),
        "slot,ctr\n2,0.6\n1,1\n",
        "1,2\n1,0.6\n",
    ],
)
def test_shared_rates(read, ctr):
    assert read(ctr).clicks().tolist() == [[1, 0.6]] * 3


@pytest.mark.parametrize("ctr", ["0.5", "5e-1", 0.5, [0.5]])
def test_one_slot(read, ctr):
    assert read(ctr).clicks().tolist() == [[0.5]] * 3


@pytest.mark.parametrize(
    "ctr",
    [
        "keyword,slot,ctr\ny,1,5\nx,2,1\nx,1,2\n",
        "keyword,1,2\ny,5,\nx,2,1\n",
        "keyword,bidder,1,2\ny,NA,5,\nx,NA,2,1\nx,007,2,1\n",
        "keyword,bidder,slot,ctr\ny,NA,1,5\nx,NA,1,2\nx,NA,2,1\nx,007,1,2\nx,007,2,1\n",
    ],
)
def test_keywords_have_their_own_slots(read, ctr):
    auctions = read(ctr)
    assert auctions.clicks().tolist() == [[2, 1], [2, 1], [5, 0]]
    assert auctions.eligible_slots.tolist() == [2, 2, 1]


def test_column_choices_serve_the_rates_too(read):
    ctr = "who,place,rate\nNA,1,4\n007,1,2\n"
    auctions = read(ctr, columns={"bidder": "who", "slot": "place", "ctr": "rate"})
    assert auctions.clicks().tolist() == [[2], [4], [4]]


def test_an_unused_column_beside_shared_rates_warns(read):
    with pytest.warns(InputWarning, match='share its rates.*"who"'):
        read("who,1,2\nNA,2,1\n")


@pytest.mark.parametrize(
    ("ctr", "message"),
    [
        ("bidder,1\n07,1\nNA,1\n", 'row 0: no click rates for bidder "007". Did you mean "07"'),
        ("keyword,1\nx,1\n", 'row 2: no click rates for keyword "y"'),
        ("keyword,bidder,1\nx,NA,1\nx,007,1\ny,007,1\n", 'row 2.*keyword "y" and bidder "NA"'),
        ("bidder,1,2\n007,1,1\nNA,1,\n", 'line 3: slot 2 has no click rate for bidder "NA"'),
        ("keyword,bidder,1,2\nx,007,1,1\nx,NA,1,\n", "line 3: slot 2 has no"),
        ("keyword,1,2\nx,,1\n", "line 2: slot 1 has no"),
        ("bidder,slot,ctr\n007,1,1\n007,2,1\nNA,2,1\n", "line 4: slot 1 has no"),
        ("slot,ctr\n1,1\n99999999999,1\n", "slot 2 has no"),
        ("slot,ctr\n1,1\n1,2\n", "line 3: slot 1 has two.*line 2"),
        ("slot,ctr\n0,1\n", "count from 1"),
        ("bidder,ctr\nNA,1\n", 'no "slot" column'),
        ("bidder,1\nNA,1\nNA,2\n", "line 3.*two rows.*line 2"),
        ("bidder,1,3\nNA,1,1\n", "none left out"),
        ("bidder,1,slot 2\nNA,1,1\n", "none left out"),
        ("bidder,1\nNA,-1\n", "line 2.*negative"),
        (pd.DataFrame(np.ones((2, 2))), "counted from 1"),
        (pd.DataFrame({1: [1, 2]}), "two rows"),
        (np.ones((2, 2)), "by label"),
        ("1,x", "slot 2.*not a number"),
        ("1,,3", "slot 2.*missing"),
        ("-1", "negative"),
        ([1, np.nan], "nan"),
        ([], "empty"),
        ("no,where.csv", "No such file"),
    ],
)
def test_bad_rates(read, ctr, message):
    with pytest.raises(InputError, match=message):
        read(ctr)


@pytest.mark.parametrize("role", ["bidder", "keyword"])
def test_the_log_needs_what_the_rates_differ_by(read, role):
    with pytest.raises(InputError, match=f"differ by {role}"):
        read(f"{role},1\nx,1\n", LOG.drop(columns=role))
