"""Logs as production systems write them, through the command line."""

import json
from pathlib import Path

import pytest

from tests.support.commands import invoke

pytestmark = pytest.mark.filterwarnings("default::lpauction.InputWarning")
HERE = Path(__file__).parent / "inputs"


def run(line, status=0, command="run"):
    words = [HERE / word if (HERE / word).is_file() else word for word in line.split()]
    return invoke(command, *words, *["--ctr", "1"] * ("--ctr" not in line), "--json", status=status)


@pytest.mark.parametrize(
    ("line", "auctions", "revenue", "warning"),
    [
        ("shown-slot.csv --ctr 1,0.5,0.2", 1, 0, '--column shown="slot"'),
        ("shown-slot.csv --ctr 1,0.5,0.2 --column shown=slot", 1, 1.6, ""),
        ("own-log.csv --ctr 1,0.5 --column shown=slot", 1, 2, ""),
        ("currency.csv --where currency=USD", 1, 1.5, ""),
        (
            "two-part-key.csv --column bid=cpm --column auction=auctionId --column auction=#2",
            *(2, 3, ""),
        ),
        ("newest-first.csv --repeated last", 1, 2, "--repeated latest"),
        ("newest-first.csv --repeated latest", 1, 1, ""),
        ("rejected.csv --where status=valid", 1, 1, ""),
        ("rejected.csv --where Status!=rejected", 1, 1, ""),
        ("rejected.csv --where status!=rejectd", 1, 2, 'Did you mean "rejected"?'),
        ("rejected.csv --where status!=Rejected", 1, 2, "letter case"),
        ("all-no-bid.csv", 2, 1, "no bid"),
        ("no-bid.csv --skip-empty-bids", 1, 1, "line 3 (no bid)"),
        ("segment-total.csv --column auction=Keyword --column bidder=Campaign", 1, 1, "a total"),
        ("twin-unused-column.csv", 1, 1, ""),
        (
            "at-footer.csv --column auction=Keyword --column bidder=AccountName "
            "--column bid=CurrentMaxCpc",
            *(1, 1, "footer"),
        ),
        ("auto.csv", 1, 1, ""),
        ("blank-header.csv --ctr 1,0.5 --column auction=keyword --column bidder=#1", 2, 1, ""),
        ("wide.csv --wide", 2, 4, ""),
    ],
)
def test_a_log_is_read(line, auctions, revenue, warning):
    result = run(line)
    found = json.loads(result.stdout)
    assert (found["auctions"], found["revenue"]) == (auctions, pytest.approx(revenue))
    said = " ".join(result.stderr.split())
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("currency.csv", '--where "currency=USD"'),
        ("two-part-key.csv --column bid=cpm", 'auction="auctionId" --column auction="adUnitCode"'),
        ("newest-first.csv", "--repeated latest"),
        ("rejected.csv --repeated latest", "--column time=NAME"),
        ("rejected.csv --where status=vaild", 'Did you mean "valid"?'),
        ("rejected.csv --where state=valid", 'Did you mean "status"?'),
        ("rejected.csv --where bid>=2", "COLUMN!=VALUE"),
        ("rejected.csv --column price=charged", 'no column "charged"'),
        ("rejected.csv --column bidder=#9", 'no column "#9"'),
        ("rejected.csv --wide", "Drop --wide"),
        ("no-bid.csv", "--skip-empty-bids"),
        ("own-log.csv --ctr 1,0.5", '--column shown="slot"'),
        ("own-log-blank.csv --ctr 1,0.5", '--column shown="slot"'),
        ("wide.csv", "--wide"),
        ("no-header.tsv", "seems to have no header"),
        ("no-header.tsv --column bid=#4", "seems to have no header"),
        ("openrtb.jsonl", "flattened to one row a bid"),
    ],
)
def test_a_refusal_names_the_way_on(line, remedy):
    assert remedy in " ".join(run(line, status=2).stderr.split())


def test_column_names_reach_the_outcome(tmp_path):
    log = "renamed-bids.csv --ctr 1,0.5 --mechanism gsp --column auction=request"
    log += " --column bidder=account"
    run(f"{log} --outcome renamed-outcome.csv", command="verify")
    path = tmp_path / "outcome.csv"
    theirs = f"{log} --outcome {path} --column shown=rank --column price=charged"
    for price, status in ((2, 0), (2.5, 1)):
        rows = f"1,acme,1,{price},0\n1,birch,2,1,1\n1,cedar,0,0,0\n"
        path.write_text(f"request,account,rank,charged,clicked\n{rows}")
        run(theirs, status, "verify")
    assert 'no column "paid"' in run(f"{theirs} --column payment=paid", 2, "verify").stderr
