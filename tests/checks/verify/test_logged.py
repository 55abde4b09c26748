"""Checking the slots and prices that a log states itself."""

import io
import json
import runpy
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import lpauction as lp
from lpauction.cli import main

EXAMPLES = Path(__file__).parents[3] / "examples"
BIDS = "auction,bidder,bid\n1,acme,3\n1,birch,2\n1,cedar,1\n"
OWN = "auction,bidder,bid,slot,price\n1,acme,3,1,2\n1,birch,2,2,1\n1,cedar,1,0,0\n"
GSP = "--ctr 1,0.5 --mechanism gsp"
NEXT_PRICE = {"allocation": "rank", "payment": "next-price"}


@pytest.fixture
def verify(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(flags, **files):
        for name, text in files.items():
            Path(name.replace("_", ".")).write_text(text)
        return CliRunner().invoke(main, ["verify", "log.csv", *flags.split()])

    return run


def logged(text, rule="gsp", ctr=(1, 0.5), **options):
    return lp.verify(
        lp.read_auctions(pd.read_csv(io.StringIO(text)), ctr), rule, logged=True, **options
    )


@pytest.mark.parametrize("log", [OWN, OWN.replace("1,0,0", "1,,0")])
def test_a_log_with_its_own_slots(verify, log):
    flags = f"{GSP} --logged --column shown=slot"
    assert verify(flags, log_csv=log).exit_code == 0
    failed = verify(flags, log_csv=log.replace("2,2,1", "2,2,1.01"))
    assert failed.exit_code == 1
    assert '"birch" pays 1.01 a click in slot 2, but should pay 1.' in failed.output


def test_a_flag_for_the_winner(verify):
    log = "auction,bidder,bid,won,price\n1,acme,3,1,2\n1,birch,2,0,0\n1,cedar,1,0,0\n"
    assert verify("--ctr 1 --logged --column shown=won", log_csv=log).exit_code == 0
    assert verify("--ctr 1 --logged", log_csv=log.replace("2,0,0", "2,1,0")).exit_code == 1


def test_column_names_apply_to_the_outcome(verify):
    log = BIDS.replace("auction,bidder", "request,account")
    outcome = "request,account,slot,price\n1,acme,1,2\n1,birch,2,1\n"
    flags = f"{GSP} --outcome o.csv --column auction=request --column bidder=account"
    assert verify(flags, log_csv=log, o_csv=outcome).exit_code == 0
    names = {"auction": "request", "bidder": "account"}
    assert lp.verify(
        lp.read_auctions("log.csv", [1, 0.5], columns=names), "gsp", "o.csv", columns=names
    )
    with lp.open_log("log.csv", [1, 0.5], columns=names) as opened:
        assert opened.verify("gsp", "o.csv")


@pytest.mark.parametrize(("price", "status"), [(2.01, 0), (1.99, 1)])
def test_an_increment_is_checked_to_the_cent(verify, price, status):
    result = verify(
        "--ctr 1,0.5 --mechanism m.toml --outcome o.csv",
        log_csv=BIDS,
        m_toml='allocation = "rank"\npayment = "next-price"\nincrement = 0.01\n',
        o_csv=f"auction,bidder,slot,price\n1,acme,1,{price}\n1,birch,2,1.01\n",
    )
    assert result.exit_code == status
    assert ("1.99" in result.output and "2.01" in result.output) == bool(status)


@pytest.mark.parametrize(
    ("log", "flags", "message"),
    [
        (BIDS, "", "--column shown=NAME), and one with what it was charged"),
        (OWN.replace("price", "paid"), "--column shown=slot", '"paid"'),
        (OWN.replace("2,2,1", "2,3,1"), "--column shown=slot", "click rates end at slot 2"),
        (OWN.replace("2,2,1", "2,2,"), "--column shown=slot", "neither a price nor a payment"),
        (OWN, "--column shown=slot --outcome log.csv", "Give one"),
        (OWN, "--column shown=slot --out log.csv", "log.csv"),
    ],
)
def test_what_cannot_be_checked_is_refused(verify, log, flags, message):
    result = verify(f"{GSP} --logged {flags}", log_csv=log)
    assert (result.exit_code, Path("log.csv").read_text()) == (2, log)
    assert message in result.output


def test_a_cent_shows_on_a_large_price_and_few_clicks():
    log = "auction,bidder,bid,shown,price\n1,a,90000,1,{}\n1,b,80000,,\n"
    assert logged(log.format(80000), ctr=[1e-6])
    assert not logged(log.format(80000.01), ctr=[1e-6])


@pytest.mark.parametrize(("price", "ok"), [(1.0, True), (1.01, True), (1.02, False), (0.99, False)])
def test_only_half_a_cent_goes_either_way(price, ok):
    log = f"auction,bidder,bid,quality,shown,price\n1,a,3,0.2,1,{price}\n1,b,2.01,0.1,,\n"
    assert logged(log, NEXT_PRICE | {"weight": "ctr", "round_to": 0.01}, [1]).ok == ok


def test_any_tie_order_passes_and_a_loser_pays_nothing():
    log = "auction,bidder,bid,shown,price\n1,a,2,,{}\n1,b,2,1,2\n"
    assert logged(log.format(0), ctr=[1])
    assert "a loser pays 0" in logged(log.format(2), ctr=[1]).violations[0].message


def test_a_payment_is_for_expected_clicks_or_for_those_that_came():
    log = "auction,bidder,bid,shown,price,clicked,payment\n"
    log += "1,a,3,1,2,0,{}\n1,b,2,2,1,1,{}\n1,c,1,,,0,0\n"
    assert logged(log.format(2, 0.5))
    assert logged(log.format(0, 1))
    assert not logged(log.format(0, 1.01))
    rows = "".join(f"{n},a,3,1,0,0\n{n},b,2,,0,0\n" for n in range(20))
    with pytest.raises(lp.InputError, match="clicks that came"):
        logged(f"auction,bidder,bid,shown,clicked,payment\n{rows}")


def test_the_example_is_what_its_script_writes_and_passes(verify):
    runpy.run_path(str(EXAMPLES / "make_production.py"))["write_log"](Path("log.csv"))
    assert Path("log.csv").read_text() == (EXAMPLES / "production.csv").read_text()
    result = verify(
        "--ctr 1,0.6,0.35 --where status=valid --column slots=page_size --mechanism m.toml "
        "--logged --sample 30 --json --out none.csv",
        m_toml=(EXAMPLES / "production.toml").read_text(),
    )
    found = json.loads(result.stdout)
    assert (found["ok"], found["certified"], found["mismatches"]) == (True, 2000, None)
    assert pd.read_csv("none.csv").empty
