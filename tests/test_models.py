"""Every file in models/ runs, verifies, and is as truthful as it says."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lpauction as lp
from lpauction.paper.market import CLICKS
from support.paper import example_3_auction, example_3_mechanism

FOLDER = Path(__file__).parents[1] / "models"
FILES = sorted(path.name for path in FOLDER.iterdir() if path.suffix in (".toml", ".py"))


def drawn(levels, slotted=False):
    """A log in which bids take a few levels, so that most auctions have ties."""
    rng = np.random.default_rng(0)
    max_slot = rng.integers(1, 5, (12, 6)) if slotted else None
    return lp.Auctions.from_arrays(rng.choice(levels, (12, 6)), CLICKS, max_slot)


def grouped():
    """One auction in which each constraint in models/ binds."""
    auctions = lp.Auctions.from_arrays([[9, 7, 2]], [10, 6, 3])
    columns = {"brand": ["a", "a", ""], "kind": ["chain", "chain", "local"]}
    return replace(auctions, attributes={k: np.array(v, object) for k, v in columns.items()})


def by_slot(ctr):
    bids = np.random.default_rng(0).gamma(5, size=(6, *np.shape(ctr)))
    return lp.Auctions.from_arrays(bids, ctr)


LOGS = {
    "plain": lp.paper_market(12, rng=0),
    "slotted": lp.paper_market(12, slotted=True, rng=0),
    "by slot": by_slot(CLICKS),
    "two by slot": by_slot([[3, 1], [2, 1.5]]),
    "tied": drawn([2, 3, 3, 4, 4, 6, 9]),
    "tied and slotted": drawn([2, 3, 3, 4, 4, 6, 9], slotted=True),
    "grouped": grouped(),
}
SUITED = {
    "affine.toml": ["plain", "slotted", "by slot"],
    "click_share.py": ["grouped"],
    "monotone_score.py": ["plain", "tied"],
    "myerson-discrete.toml": ["plain", "tied", "tied and slotted"],
    "myerson-ironed.toml": ["plain", "tied", "tied and slotted"],
    "nonlinear_menus.py": ["two by slot"],
    "offset.toml": ["plain", "slotted", "by slot"],
    "one-per-brand.toml": ["grouped"],
    "page-layout.toml": ["grouped"],
    "slotted-as-printed.toml": ["slotted"],
    "slotted-myerson.toml": ["slotted"],
}
PROBES = {"grouped": 180, "two by slot": 2000}
CASES = [(name, log) for name in FILES for log in SUITED.get(name, ["plain", "slotted"])]


@pytest.mark.parametrize(("name", "log"), CASES)
def test_a_model_runs_verifies_and_is_as_truthful_as_it_says(name, log):
    mechanism, auctions = lp.load_mechanism(FOLDER / name), LOGS[log]
    outcome, vcg = mechanism.run(auctions), lp.load_mechanism("vcg").run(auctions)
    assert outcome.payment.sum() > 0
    assert outcome.net_payment != pytest.approx(vcg.net_payment)
    assert lp.verify(auctions, mechanism, sample=3).ok

    truthful = "NOT TRUTHFUL" not in (FOLDER / name).read_text(encoding="utf-8")
    found = lp.audit(auctions, mechanism, probes=PROBES.get(log, 15_000))
    assert found.bidders == auctions.rows
    assert found.overcharge is None
    assert (found.witness is None) == truthful == mechanism.truthful, found.witness


def test_the_index_lists_every_model():
    index = (FOLDER / "README.md").read_text(encoding="utf-8")
    assert [name for name in FILES if f"]({name})" not in index] == []


def test_audit_finds_the_lie_of_example_3_until_side_payments_remove_it():
    auction = example_3_auction(0.5)
    lie = lp.audit(auction, example_3_mechanism("none")).witness
    assert (lie.bidder, lie.max_slot, lie.amount) == ("2", 1, pytest.approx(1 / 12))
    truthful = lp.load_mechanism(example_3_mechanism("truthful"))
    assert lp.audit(auction, truthful).ok
    assert truthful.run(auction).side_payment == pytest.approx([0, 1 / 12])
