"""What a release stored must open, and mean the same, in every later one.

The files in stored/ were written by the release that introduced their format. Never rewrite them:
a new format gets a new folder.
"""

from pathlib import Path

import pandas as pd
import pytest

import lpauction as lp

STORED = sorted(Path(__file__).parent.glob("stored/*/*.toml"))
OWN_LOGS = {"posted-prices": "one-buyer.csv", "lottery": "slotted-bids.csv"}
stored = pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")


def log_of(path):
    log = OWN_LOGS.get(path.stem, "bids.csv")
    return lp.read_auctions(path.with_name(log), [1, 0.5])


@stored
@pytest.mark.parametrize("engine", ["fast", "highs"])
def test_a_stored_mechanism_gives_its_stored_outcome(path, engine, tmp_path):
    lp.write_outcome(lp.load_mechanism(path).run(log_of(path), engine), tmp_path / "now.csv")
    now, then = (pd.read_csv(each) for each in (tmp_path / "now.csv", path.with_suffix(".csv")))
    pd.testing.assert_frame_equal(now, then, rtol=1e-9, atol=1e-12)


@stored
def test_a_stored_outcome_opens_and_verifies(path):
    assert lp.verify(log_of(path), path, path.with_suffix(".csv"), solver="highs", tolerance=1e-8)


@stored
def test_a_stored_mechanism_loses_nothing_when_saved_again(path, tmp_path):
    lp.save_mechanism(path, tmp_path / "again.toml")
    assert lp.load_mechanism(tmp_path / "again.toml").to_dict() == lp.load_mechanism(path).to_dict()
