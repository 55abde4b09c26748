"""Posted prices against enumeration and a closed form, and the mechanism that holds them."""

import time
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import lpauction as lp
from lpauction.designs import mip as earnings
from lpauction.designs.family import FitOptions
from lpauction.designs.posted_prices import fit as posted_prices
from lpauction.designs.posted_prices.search import Buyers
from lpauction.evaluation.objective import earned
from lpauction.files.mechanisms import save_mechanism
from lpauction.market.menus import slot_values
from lpauction.solvers.solve import solve


def lone(bids, ctr, **options):
    return lp.Auctions.from_arrays(np.asarray(bids, float)[:, None], ctr, **options)


def whole(seed, shape):
    return np.random.default_rng(seed).integers(0, 7, shape)


def posted(**keys):
    return lp.load_mechanism({"allocation": "posted-prices", **keys})


def enumerated(auctions, share):
    """Try every vertex of the planes on which some bidder is indifferent, or a price is 0."""
    slots = auctions.slots
    values, clicks = np.maximum(slot_values(auctions), 0), auctions.clicks()
    unit = values.max() or 1.0
    values = np.pad(values / unit, ((0, 0), (0, 1)))
    charges = np.pad(clicks[:, :, None] * np.eye(slots), ((0, 0), (0, 1), (0, 0)))
    planes = [(*row, 0.0) for row in np.eye(slots)]
    for j, k in combinations(range(slots + 1), 2):
        planes += list(
            np.column_stack([charges[:, j] - charges[:, k], values[:, j] - values[:, k]])
        )
    systems = np.array(list(combinations(np.unique(planes, axis=0), slots)))
    systems = systems[np.abs(np.linalg.det(systems[..., :-1])) > 1e-9]
    prices = np.linalg.solve(systems[..., :-1], systems[..., -1:])[..., 0]
    payments = np.einsum("tjs,ps->ptj", charges, prices[(prices >= -1e-12).all(axis=1)])
    surplus = values - payments
    liked = surplus >= surplus.max(axis=2, keepdims=True) - 1e-12
    worth = np.where(liked, share * payments + (1 - share) * values, 0.0)
    return unit * worth.max(axis=2).mean(axis=1).max()


def own_rates(seed):
    """Each bidder has click rates of its own, and leaves out some slots."""
    rng = np.random.default_rng(seed)
    rows = [(t, "ab"[t % 2], j, rng.integers(1, 7)) for t in range(8) for j in (1, 2) if t % 4 != j]
    log = pd.DataFrame(rows, columns=["auction", "bidder", "slot", "bid"])
    return lp.read_auctions(log, ctr=pd.DataFrame({"bidder": ["a", "b"], "1": [3, 1], "2": [1, 2]}))


CASES = {
    "two slots": (lone(whole(1, (10, 2)), [1, 1]), 1.0),
    "three slots": (lone(whole(2, (6, 3)), [3, 2, 1]), 1.0),
    "blend": (lone(whole(3, (10, 2)), [2, 1]), 0.7),
    "welfare": (lone(whole(4, (6, 2)), [2, 1]), 0.0),
    "tiny": (lone(whole(5, (8, 2)) * 1e-9, [1, 0.5]), 1.0),
    "huge": (lone(whole(6, (8, 2)) * 1e15, [1, 0.5]), 1.0),
    "zeros": (lone(np.zeros((3, 2)), [1, 0.5]), 1.0),
    "no clicks": (lone(whole(7, (6, 2)), [1, 0]), 1.0),
    "one bid": (lone(whole(8, 9), [1, 2], max_slot=1 + whole(9, (9, 1)) % 2), 1.0),
    "own rates": (own_rates(10), 1.0),
}


@pytest.mark.parametrize("solver", ["highs", "cbc"])
@pytest.mark.parametrize("case", CASES)
def test_the_mip_equals_enumeration_without_help_from_the_search(case, solver):
    auctions, share = CASES[case]
    buyers, request = Buyers.of(auctions, share), FitOptions(revenue_share=share, solver=solver)
    deadline = time.perf_counter() + 30
    fit = posted_prices.best_prices(auctions, buyers, 2 * buyers.top, request, deadline)
    best = pytest.approx(enumerated(auctions, share), rel=2e-7, abs=0)
    assert fit.proof.status == "optimal"
    assert fit.proof.bound == best
    assert earned(fit.mechanism, auctions, share).mean() == fit.proof.incumbent == best


@pytest.mark.parametrize("case", CASES)
def test_the_search_finds_the_optimum_of_these_small_samples(case):
    auctions, share = CASES[case]
    fit = posted_prices.fit_search(
        auctions, FitOptions(revenue_share=share), np.random.default_rng(0)
    )
    best = pytest.approx(enumerated(auctions, share), rel=2e-7, abs=0)
    assert earned(fit.mechanism, auctions, share).mean() == best


def test_a_tie_that_would_go_to_the_cheaper_slot_is_broken_by_a_slight_discount():
    auctions = lone([[2, 0], [3, 6]] * 400, [1, 1])
    fit = posted_prices.fit_mip(auctions, FitOptions(), np.random.default_rng(0))
    assert len(fit.model.buy) == 3  # Equal auctions are merged.
    assert earned(posted(prices=[2, 5]), auctions, 1.0).mean() == 2
    assert fit.mechanism.prices == pytest.approx((2, 5), rel=1e-8)
    assert fit.mechanism.run(auctions).revenue.mean() == pytest.approx(3.5, rel=1e-8)


def test_uniform_values_for_two_slots_give_the_known_price_and_revenue():
    # A Fibonacci lattice: on a square grid, the ties along the diagonal reward unequal prices.
    points = np.arange(46_368)[:, None] * [1, 28_657] % 46_368 / 46_368
    points[:, 1] *= 1 + 1e-7  # Bids with equal totals would be taken for one standing bid.
    fit = posted_prices.fit_mip(lone(points, [1, 1]), FitOptions(), np.random.default_rng(0))
    assert fit.proof is None
    assert "no proof" in fit.notes[0]
    low, high = sorted(fit.mechanism.prices)
    assert (low, high) == pytest.approx((3**-0.5, 3**-0.5), abs=0.01)
    takes_high = (1 - high) * low + (1 - high) ** 2 / 2
    revenue = high * takes_high + low * (1 - low * high - takes_high)
    assert revenue == pytest.approx(0.38490, abs=5e-5)


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_a_stopped_solve_is_not_called_optimal(solver):
    auctions = lone(np.random.default_rng(0).random((90, 3)), [1, 0.8, 0.7])
    request = FitOptions(solver=solver, time_limit=0.05)
    fit = posted_prices.fit_mip(auctions, request, np.random.default_rng(0))
    assert fit.proof.status == "time limit"
    assert fit.proof.incumbent == earned(fit.mechanism, auctions, 1.0).mean()


def test_an_objective_that_is_not_earned_proves_nothing(monkeypatch):
    def planted(*args, **options):
        return replace(solve(*args, **options), objective=99.0)

    monkeypatch.setattr(earnings, "solve", planted)
    fit = posted_prices.fit_mip(CASES["two slots"][0], FitOptions(), np.random.default_rng(0))
    assert fit.proof is None
    assert "reports an objective of 99" in fit.notes[0]


def keyword_log():
    log = pd.DataFrame(
        {"auction": [1, 2, 3], "keyword": ["hats", "shoes", "shoes"], "bid": [3, 3, 1]}
    )
    return lp.read_auctions(log, ctr=[2, 1])


def test_keywords_have_their_own_prices_and_survive_a_file(tmp_path):
    mechanism = posted(prices=[1, 1], keywords={"shoes": {"prices": [np.inf, 2]}})
    save_mechanism(mechanism, tmp_path / "posted.toml")
    loaded = lp.load_mechanism(tmp_path / "posted.toml")
    assert loaded == mechanism
    outcome = loaded.run(keyword_log())
    assert outcome.slot_index.tolist() == [0, 1, -1]
    assert outcome.revenue.tolist() == [2, 2, 0]


@pytest.mark.parametrize("case", ["three slots", "one bid"])
def test_the_checks_cover_posted_prices(case):
    auctions = CASES[case][0]
    mechanism = posted(prices=[3, 2, np.inf])
    assert not lp.verify(auctions, mechanism).violations
    assert not lp.menus(auctions, mechanism).violations
    assert lp.audit(auctions, mechanism, rng=0).ok
    cheaper = posted(prices=[1, 1, np.inf]).run(auctions)
    assert lp.verify(auctions, mechanism, cheaper).violations


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "prices is missing"),
        ({"prices": [1, -1]}, "Give a price per click"),
        ({"prices": [1, np.nan]}, "Give a price per click"),
        ({"prices": [1, "2"]}, "Give a price per click"),
        ({"price": [1, 1]}, 'Did you mean "prices"'),
        ({"prices": [1]}, "prices for 1 slots"),
        ({"prices": [1, 1, 1]}, "prices for 3 slots"),
        ({"keywords": {"hats": {}}}, "keywords.hats.prices is missing"),
        ({"keywords": {"hats": {"prices": [1, 1]}}}, 'no prices for the keyword "shoes"'),
    ],
)
def test_bad_prices_are_refused(keys, words):
    with pytest.raises(lp.InputError, match=words):
        posted(**keys).run(keyword_log())


def test_several_bidders_in_an_auction_are_refused():
    auctions = lp.Auctions.from_arrays([[1, 2]], [1, 0.5])
    with pytest.raises(lp.InputError, match="auction 1 has 2 bidders"):
        posted(prices=[1, 1]).run(auctions)
    with pytest.raises(lp.InputError, match="auction 1 has 2 bidders"):
        posted_prices.fit_mip(auctions, FitOptions(), np.random.default_rng(0))
