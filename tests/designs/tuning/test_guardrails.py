"""Guardrails, judged on auctions drawn later and with sums made here."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import lpauction as lp
from lpauction.report import decision
from support.commands import invoke, summary

LOG, FRESH = lp.paper_market(2000, rng=0), lp.paper_market(30_000, rng=1)


def total(rule, name, auctions=FRESH, rows=slice(None)):
    ran = lp.load_mechanism(rule).run(auctions)
    value, paid = ran.clicks * auctions.bids, ran.net_payment
    by_row = {"welfare": value, "revenue": paid, "surplus": value - paid, "clicks": ran.clicks}
    return by_row[name][rows].sum()


def share(rule, name, baseline="vcg", **where):
    return total(rule, name, **where) / total(baseline, name, **where)


@pytest.fixture(scope="module")
def guarded():
    return lp.design(LOG, "affine", baseline="vcg", at_least={"welfare": 0.98})


def test_affine_keeps_welfare_and_earns_what_the_best_offset_does(guarded):
    offset = brentq(lambda x: share({"offset": x}, "welfare") - 0.98, 0, 4, xtol=1e-3)
    assert share(guarded.mechanism, "welfare") >= 0.98
    assert share(guarded.mechanism, "revenue", {"offset": offset}) >= 0.99
    assert guarded.recommended


def test_the_figures_are_those_of_the_held_out_auctions(guarded):
    free, [check] = lp.design(LOG, "affine", baseline="vcg"), guarded.guardrails
    assert check.share.estimate == pytest.approx(
        1 + guarded.held_out["tuned"].welfare.relative.estimate
    )
    assert guarded.against_unguarded.baseline == pytest.approx(free.gain.mean)
    assert guarded.against_unguarded.mean == pytest.approx(guarded.gain.mean)
    assert guarded.gain.mean < free.gain.mean


def test_a_rule_that_breaks_a_guardrail_when_held_out_is_not_recommended():
    # Later bids are lower, so an offset fitted on the earlier ones turns more of them away.
    bids = np.random.default_rng(0).gamma(5, size=(1200, 3)) * np.repeat([1, 0.8], 600)[:, None]
    log = lp.Auctions.from_arrays(bids, [1, 0.6])
    log = replace(log, other_roles={"time": np.arange(1200) // 60})
    found = lp.design(log, "affine", baseline="vcg", at_least={"welfare": 0.97})
    assert found.beats_default
    assert (found.broken_guardrails, found.recommended, found.live_test) == (
        ("welfare",),
        False,
        None,
    )
    assert "breaks the guardrail on welfare" in found.verdict
    assert decision.advice(found)[1] == "Keep today's rule: the tuned rule breaks a guardrail"


@pytest.mark.parametrize(
    ("family", "baseline", "name", "least"),
    [
        ("myerson", "vcg", "surplus", 0.85),
        ("rank-reserve", "rank", "welfare", 0.96),
        ("reserves", "gsp", "clicks", 0.99),
    ],
)
def test_each_search_keeps_a_guardrail_that_binds(family, baseline, name, least):
    log, fresh = (
        lp.Auctions.from_arrays(np.random.default_rng(count).gamma(5, size=(count, 3)), [1, 0.6])
        for count in (800, 30_000)
    )
    free, found = (
        lp.design(log, family, baseline=baseline, holdout=0, at_least=asked).mechanism
        for asked in (None, {name: least})
    )
    before, after = (share(rule, name, baseline, auctions=fresh) for rule in (free, found))
    assert before < least <= after
    assert share(found, "revenue", baseline, auctions=fresh) > 1


def test_posted_prices_are_lowered():
    log, fresh = (
        lp.Auctions.from_arrays(np.random.default_rng(count).random((count, 1)), [1])
        for count in (3000, 30_000)
    )
    found = lp.design(log, "posted-prices", method="search", holdout=0, at_least={"welfare": 0.91})
    # With uniform values a price p keeps 1 − p² of the welfare.
    assert 0.27 < found.mechanism.prices[0] <= 0.3
    assert share(found.mechanism, "welfare", auctions=fresh) >= 0.91


def test_welfare_under_a_guardrail_on_revenue():
    found = lp.design(LOG, "affine", objective="welfare", holdout=0, at_least={"revenue": 1.05})
    assert 1.05 <= share(found.mechanism, "revenue") < 1.065


def test_a_group_can_get_more_clicks_than_today(tmp_path):
    log, fresh = (
        replace(it, attributes={"size": np.where(it.bidder < 2, "small", "big").astype(object)})
        for it in (LOG, FRESH)
    )
    found = lp.design(log, "affine", holdout=0, at_least={"clicks:size:small": 1.2})
    lp.save_mechanism(found.mechanism, tmp_path / "rule.toml")
    kept = share(tmp_path / "rule.toml", "clicks", auctions=fresh, rows=fresh.bidder < 2)
    assert 1.2 <= kept < 1.3
    assert lp.audit(log.take(slice(5)), found.mechanism).ok


def test_each_bidder_keeps_its_surplus():
    found = lp.design(LOG, "affine", holdout=0, at_least={"surplus:bidder": 0.85})
    assert len(found.guardrails) == 6
    assert min(share(found.mechanism, "surplus", rows=FRESH.bidder == i) for i in range(6)) >= 0.85
    assert share(found.mechanism, "revenue") > 1.03


def test_a_guardrail_with_room_to_spare_changes_and_costs_nothing():
    free, found = (lp.design(LOG, "myerson", at_least=asked) for asked in (None, {"welfare": 0.5}))
    assert found.mechanism.to_dict() == free.mechanism.to_dict()
    assert found.against_unguarded.absolute.estimate == 0


@pytest.mark.parametrize(
    ("at_least", "message"),
    [
        ({"welfare": 1.02}, r"welfare at 1\.02 of the baseline's\. The best .* is 1\."),
        ({"welfare": 0.999, "revenue": 1.08}, "along with the other guardrails"),
        ({"welfar": 0.9}, "Did you mean"),
        ({"welfare": float("nan")}, "positive share"),
        ({"clicks:size": 0.9}, 'no column "size"'),
        ({"surplus:bidder:7": 0.9}, "matches no bid"),
        (0.9, "Give a dict"),
    ],
)
def test_refusals(at_least, message):
    with pytest.raises(lp.InputError, match=message):
        lp.design(LOG.take(slice(300)), "affine", at_least=at_least)


def test_the_command_shows_them_in_the_terminal_in_json_and_on_the_page(tmp_path):
    table = LOG.labels_frame(np.arange(900)).assign(bid=LOG.bids[:900])
    table.to_csv(tmp_path / "bids.csv", index=False)
    family = tmp_path / "family.toml"
    family.write_text("offset = { tune = [0, 8] }")
    log = "design", tmp_path / "bids.csv", "--ctr", "4,3,2,1", "--family", family
    words = *log, "--at-least", "welfare=0.98"
    found = summary(*words)
    [check], change = found["guardrails"], found["against_unguarded"]["relative"]["estimate"]
    cost = f"{abs(change):.2%} {'more' if change > 0 else 'less'}"
    shown = invoke(*words, "--html", tmp_path / "page.html").stdout
    for text in shown, (tmp_path / "page.html").read_text(encoding="utf-8"):
        assert f"{check['share']['estimate']:.2%}" in text
        assert f"revenue is {cost} than without guardrails" in " ".join(text.split())
    assert "NAME=SHARE" in invoke(*log, "--at-least", "0.98", status=2).stderr


def test_a_models_dual_is_shown_and_its_rule_keeps_the_guardrail_later():
    log, fresh = (
        lp.Auctions.from_arrays(np.random.default_rng(count).integers(1, 6, (count, 2)), [1, 0.5])
        for count in (1000, 30_000)
    )
    found = lp.design(log, "optimal", holdout=0, at_least={"surplus": 0.7})
    assert share(found.mechanism, "surplus", auctions=fresh) >= 0.7
    # Once every slot is sold, surplus can only be handed over, one for one.
    assert found.guardrails[0].dual == pytest.approx(1)
    header, [row] = decision.guardrail_rows(found)
    assert row[header.index("Dual")] == "1"
