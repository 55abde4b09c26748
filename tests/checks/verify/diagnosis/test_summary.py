"""Faults are planted in a log that was priced without lpauction, and the summary must name them."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lpauction as lp
from lpauction.checks.verify.diagnosis import tally

EXAMPLES = Path(__file__).parents[4] / "examples"
RULE = tomllib.loads((EXAMPLES / "production.toml").read_text())
RATES, READING = [1, 0.6, 0.35], {"where": "status=valid", "columns": {"slots": "page_size"}}
LOG = pd.read_csv(EXAMPLES / "production.csv")
WON = LOG["shown"] > 0
TABLET_2 = (LOG["device"] == "tablet") & (LOG["shown"] == 2)
JUNO_BOOTS = WON & (LOG["bidder"] == "juno") & (LOG["keyword"] == "boots") & ~TABLET_2


def checked(log, rule=RULE, **options):
    return lp.verify(
        lp.read_auctions(log, RATES, **READING), rule, logged=True, sample=5, **options
    )


def off_by(difference, log=LOG):
    return log.assign(price=(log["price"] + difference).round(2))


def named(found):
    return [(each.where, each.slot, each.wrong, each.size) for each in found.mismatches.segments]


def test_two_faults_are_named_with_their_money():
    found = checked(off_by(0.01 * TABLET_2 - 0.02 * JUNO_BOOTS))
    summary, first, second = found.mismatches, TABLET_2.sum(), JUNO_BOOTS.sum()
    clicks = LOG["quality"] * LOG["shown"].map(dict(enumerate(RATES, 1)))
    assert summary.auctions == LOG["auction"][TABLET_2 | JUNO_BOOTS].nunique()
    assert (summary.prices, summary.prices_checked) == (first + second, WON.sum())
    assert summary.overcharged == pytest.approx(0.01 * clicks[TABLET_2].sum())
    assert summary.undercharged == pytest.approx(0.02 * clicks[JUNO_BOOTS].sum())
    assert dict(summary.differences) == {0.01: first, -0.02: second}
    assert summary.cause is None
    assert [
        (where, slot) for where, slot, *_ in sorted(named(found), key=lambda it: not it[1])
    ] == [
        ({"device": "tablet"}, 2),
        ({"keyword": "boots", "bidder": "juno"}, None),
    ]
    assert sum(wrong for *_, wrong, _ in named(found)) == first + second
    assert "device = tablet, slot 2: " in found._repr_html_()
    assert json.loads(json.dumps(found.to_dict()))["mismatches"]["prices"] == first + second


def test_a_segment_says_how_much_of_it_is_wrong():
    some = TABLET_2 & (LOG["auction"] % 2 == 0)
    [segment] = checked(off_by(0.01 * some)).mismatches.segments
    assert str(segment) == (
        f"device = tablet, slot 2: {some.sum()} prices, each +0.01 "
        f"({100 * some.sum() // TABLET_2.sum()}% of the {TABLET_2.sum()} there)."
    )


def test_a_fault_that_began_one_day_is_dated():
    late = WON & (LOG["time"] > "2026-03-25")
    summary = checked(off_by(0.01 * late)).mismatches
    assert summary.period == (LOG["time"][late].min() + ":00", LOG["time"][late].max() + ":00")
    assert (summary.segments, summary.cause) == ((), None)


def test_losers_with_prices_are_a_segment():
    summary = checked(LOG.assign(price=LOG["price"].fillna(0.5))).mismatches
    assert str(summary.segments[0]).startswith("no slot: ")
    assert (summary.differences, summary.period) == ((), None)


def test_ids_times_and_results_are_not_blamed():
    log = off_by(0.01 * TABLET_2).assign(
        request=LOG["auction"].where(~TABLET_2, 0),
        seen=np.where(TABLET_2, "2026-03-02", "2026-03-03"),
        billing=np.where(TABLET_2, "odd", np.where(WON, "usual", "")),
        clicked=TABLET_2.astype(int),
    )
    assert named(checked(log)) == [({"device": "tablet"}, 2, TABLET_2.sum(), TABLET_2.sum())]


@pytest.mark.parametrize(("seed", "share"), list(enumerate([0.003, 0.02, 0.1, 0.5])))
def test_faults_at_random_get_no_segment_and_no_cause(seed, share):
    hit = np.random.default_rng(seed).random(2001)[LOG["auction"]] < share
    summary = checked(off_by(0.03 * hit)).mismatches
    assert (summary.prices, summary.segments, summary.cause) == ((hit & WON).sum(), (), None)


def test_rejected_bids_that_were_left_in_are_named():
    auctions = lp.read_auctions(LOG, RATES, columns=READING["columns"])
    first = lp.verify(auctions, RULE, logged=True, sample=5).mismatches.segments
    assert any(each.kind == "allocation" and each.where == {"status": "rejected"} for each in first)


@pytest.mark.filterwarnings("ignore::lpauction.InputWarning")
@pytest.mark.parametrize(
    "missing",
    [["increment"], ["round_to"], ["floor"], ["weight", "floor", "round_to", "increment"]],
)
def test_missing_keys_are_suggested_even_beside_a_smaller_fault(missing):
    rule = {key: value for key, value in RULE.items() if key not in missing}
    summary = checked(off_by(0.01 * (TABLET_2 & (LOG["auction"] % 8 == 0))), rule).mismatches
    assert (summary.cause.keys, summary.segments) == ({key: RULE[key] for key in missing}, ())


def test_a_key_too_many_is_found():
    rule = RULE | {"increment": 0.05, "round": "up"}
    assert checked(LOG, rule).mismatches.cause.keys == {"increment": 0.01, "round": None}


def test_truthful_prices_in_cents_need_rounding():
    auctions = lp.read_auctions(EXAMPLES / "bids.csv", EXAMPLES / "ctr.csv")
    table = (
        lp.load_mechanism("vcg").run(auctions).to_frame()[["auction", "bidder", "slot", "price"]]
    )
    cause = lp.verify(auctions, "vcg", table.round(2), sample=5).mismatches.cause
    assert (cause.keys, cause.rounding, cause.left) == ({}, 0.005, 0)


@pytest.mark.parametrize("wrong", [TABLET_2, WON], ids=["few", "all"])
def test_parts_add_up_and_every_violation_is_written(tmp_path, monkeypatch, wrong):
    monkeypatch.setattr(tally, "_SEARCHED", 2000)
    log = off_by(0.07 * wrong).sample(frac=1, random_state=0)
    whole = checked(log, out=tmp_path / "whole.csv")
    with lp.open_log(log, RATES, part_rows=1500, **READING) as opened:
        assert opened.streamed
        parts = opened.verify(RULE, logged=True, sample=5, out=tmp_path / "parts.csv")
    money = whole.mismatches.overcharged
    assert parts.mismatches.overcharged == pytest.approx(money)
    assert replace(parts.mismatches, overcharged=money) == whole.mismatches
    for found, name in (whole, "whole.csv"), (parts, "parts.csv"):
        assert (found.violation_count, len(found.violations)) == (
            wrong.sum(),
            min(wrong.sum(), 1000),
        )
        written, planted = pd.read_csv(tmp_path / name), log.index[wrong[log.index]]
        for column in "auction", "bidder", "price":
            assert written[column].tolist() == log[column][planted].tolist()
        assert written["due_price"].tolist() == LOG["price"][planted].tolist()
