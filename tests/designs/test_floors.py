"""A fitted rule keeps the baseline's floors, and sells under none that hides bids."""

import numpy as np
import pandas as pd
import pytest

import lpauction as lp
from support.fitting import SEARCHES, fit_of

pytestmark = pytest.mark.filterwarnings("ignore:.*bidders are anonymous")

RESERVES = {
    "reserve": 0.7,
    "keywords": {"dear": {"reserve": 8}},
    "segments": [{"where": {"device": "tablet", "keyword": "cheap"}, "reserve": 0.9}],
}


def market(count=900):
    rng, auction = np.random.default_rng(0), np.arange(2 * count) // 2
    top = np.where(auction % 2, 10.0, 1.0)
    return pd.DataFrame(
        {
            "auction": auction,
            "keyword": np.where(top > 1, "dear", "cheap"),
            "device": np.where(auction % 3, "phone", "tablet"),
            "bid": top * rng.random(2 * count),
            "top": top,
        }
    )


def least_prices(rule, log):
    """Return what each row pays when it is alone and bids far more."""
    alone = log.assign(auction=range(len(log)), bid=100 * log.top)
    return lp.load_mechanism(rule.to_dict()).run(lp.read_auctions(alone, [1])).revenue


@pytest.mark.parametrize("by_keyword", [True, False])
@pytest.mark.parametrize("family", ["rank", *SEARCHES])
def test_floors_and_their_scales_are_kept(family, by_keyword):
    log = market().eval("floor = 0.4 * top")
    keys = {"floor": "floor", "floor_scale": 2, "keywords": {"dear": {"floor_scale": 2.25}}}
    fit = fit_of(log, family, baseline=lp.load_mechanism(keys), by_keyword=by_keyword)
    assert np.all(least_prices(fit.mechanism, log) >= np.where(log.top > 1, 9, 0.8) - 1e-9)


@pytest.mark.parametrize("family", SEARCHES)
def test_a_reserve_is_lowered_only_if_bids_under_it_were_logged(family):
    log, baseline = market(), lp.load_mechanism(RESERVES)
    log["least"] = np.where(log.top > 1, 8, np.where(log.device == "tablet", 0.9, 0.7))
    assert (
        np.mean(least_prices(fit_of(log, family, baseline=baseline).mechanism, log) < log.least)
        > 0.9
    )
    hidden = fit_of(log[log.bid >= log.least], family, baseline=baseline).mechanism
    assert np.all(least_prices(hidden, log) >= log.least - 1e-9)


def test_rank_leaves_reserves_as_they_are():
    log, baseline = market(), lp.load_mechanism(RESERVES)
    fitted = fit_of(log, "rank", baseline=baseline).mechanism
    assert least_prices(fitted, log) == pytest.approx(least_prices(baseline, log))


def test_what_cannot_be_kept_is_named():
    log = market(100).eval("floor = 0.4 * top").drop_duplicates("auction")
    baseline = lp.load_mechanism(
        {"allocation": "rank", "payment": "next-price", "floor": "floor", "round_to": 0.01}
    )
    notes = " ".join(fit_of(log, "posted-prices", baseline=baseline).notes)
    assert "not rounded" in notes
    assert "cannot hold the baseline's floors, which reach 4" in notes
