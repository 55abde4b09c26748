"""The branch and bound against enumeration, random points, the MIP and the fast engine."""

from contextlib import nullcontext
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import lpauction as lp
from lpauction.core.errors import InputError, SolverError
from lpauction.core.progress import shown_by
from lpauction.designs.rank.exact import fit as exact
from lpauction.designs.rank.exact import nodes, tree
from lpauction.designs.rank.exact.sample import sorted_sample

RATES = [[4.0, 2.0], [3.0, 3.0], [2.0, 0.5]]


def totals(points, values, clicks, share):
    """Rank the bids under each row of log weights, and charge threshold prices."""
    n = values.shape[1]
    steps = -np.diff(np.pad(clicks[:, :n], ((0, 0), (0, n + 1))))
    scores = np.exp(points)[:, None] * values
    order = np.argsort(-scores, axis=2)
    ranked = np.pad(np.take_along_axis(scores, order, 2), ((0, 0), (0, 0), (0, 1)))
    total = 0.0
    for rank in range(n):
        who = order[..., rank]
        weight, value = np.exp(np.take_along_axis(points, who, 1)), values[range(len(values)), who]
        for slot in range(rank, n):
            price = ranked[..., slot + 1] / weight
            total += (steps[who, slot] * (share * price + (1 - share) * value)).sum(axis=1)
    return total


def enumerated(values, clicks, share):
    """Try all six sides of every point at which two pairs of the three bidders tie."""
    a, b, c = (
        np.unique(np.log([1.0, *(row[i] / row[k] for row in values if row[i] and row[k])]))
        for i, k in combinations(range(3), 2)
    )
    corners = [(0, x, y) for x in a for y in b] + [(0, x, x + y) for x in a for y in c]
    corners += [(0, x - y, x) for x in b for y in c]
    sides = 1e-9 * np.array([(0, 1, 2), (0, 2, 1), (0, 1, -1)])
    points = (np.array(corners)[:, None] + np.r_[sides, -sides]).reshape(-1, 3)
    return totals(points, values, clicks, share).max() / len(values)


def market(rng, n, count, whole):
    """Whole bids tie often, and some are 0."""
    values = rng.integers(0, 5, (count, n)) * 1.0 if whole else rng.lognormal(0, 0.7, (count, n))
    return values, -np.sort(-rng.uniform(0.1, 1, (n, rng.integers(1, n + 2))))


def proved(auctions, **how):
    return lp.design(auctions, "rank", **{"method": "exact", "holdout": 0, "rng": 0} | how).fit


@pytest.mark.parametrize("seed", range(12))
def test_it_equals_enumeration_at_three_bidders(seed):
    values, clicks = market(np.random.default_rng(seed), 3, 15, whole=seed % 2)
    share, scale = (1.0, 1.0, 0.4, 0.0)[seed // 3], (1.0, 1e-40, 1e40)[seed % 3]
    auctions = lp.Auctions.from_arrays(values * scale, clicks)
    fit = proved(auctions, objective=share, own_terms=True)
    best, outcome = scale * enumerated(values, clicks, share), fit.mechanism.run(auctions)
    earns = (share * outcome.revenue + (1 - share) * outcome.welfare).mean()
    assert fit.proof.status == "optimal"
    assert fit.proof.gap <= 1e-6
    assert fit.proof.incumbent == pytest.approx(earns, rel=1e-12, abs=0)
    assert best * (1 - 1e-6) <= earns <= best * (1 + 1e-8)
    assert best <= fit.proof.bound


def points_in(node, rng, count=60):
    """Mix the node's corners, some almost purely, since a bound is weakest at the edges."""
    mixes = [rng.dirichlet(np.full(2 * len(node), each), count // 2) for each in (0.05, 1.0)]
    return (np.concatenate(mixes) * 0.999 + 0.001 / (2 * len(node))) @ np.r_[node, -node.T]


def inside(points, node):
    return (points[:, None, :] - points[:, :, None] <= node + 1e-12).all(axis=(1, 2))


@pytest.mark.parametrize("seed", range(20))
def test_no_point_beats_its_nodes_bound_or_is_cut_off_while_it_could_win(seed):
    rng = np.random.default_rng(seed)
    n, share = 2 + seed % 5, (1.0, 1.0, 0.5)[seed % 3]
    values, clicks = market(rng, n, int(rng.choice([3, 12, 40])), whole=seed % 4 == 0)
    sample = sorted_sample(values.T, clicks, np.full(len(values), np.inf), share)
    for width in np.geomspace(0.01, 4, 30):
        middle = rng.normal(0, rng.choice([0.2, 2.0]), n)
        node = middle - middle[:, None] + width * rng.uniform(0.2, 1, (n, n)) * (1 - np.eye(n))
        assert nodes.close(node)
        points = points_in(node, rng)
        earned = totals(points, values, clicks, share)
        enough = np.quantile(earned, 0.8) * (1 + 1e-9)
        found = tree.expand(sample, node[None], np.array([np.inf]), enough)
        assert earned.max() <= found.bounds[0] * (1 + 1e-12) < np.inf
        assert found.earned == pytest.approx(totals(found.centres, values, clicks, share))
        kept = np.zeros(len(points), bool)
        for child in found.children[0, found.inherited[0] > enough]:
            kept |= inside(points, child)
        assert kept[earned > enough].all()


def test_it_needs_no_good_start():
    values, clicks = market(np.random.default_rng(1), 3, 20, whole=False)
    sample = sorted_sample(values.T, clicks, values.sum(axis=1), 1.0)
    best, bound = tree.branch_and_bound(sample, tree.Incumbent(np.zeros(3), 0.0), 0.0, 5.0)
    assert best.total / (1 + 1e-8) <= 20 * enumerated(values, clicks, 1.0) <= bound
    assert bound <= best.total * (1 + 1e-6)


def test_a_long_queue_changes_the_order_but_not_the_result(monkeypatch):
    auctions = lp.Auctions.from_arrays(*market(np.random.default_rng(3), 4, 100, whole=False))
    usual = proved(auctions).proof
    monkeypatch.setattr(tree, "_ROUND_NODES", 8)
    monkeypatch.setattr(tree, "_LONG_QUEUE", 30)
    crowded = proved(auctions, time_limit=10).proof
    assert crowded.status == "optimal"
    assert crowded.incumbent == pytest.approx(usual.incumbent, rel=1e-6)


def test_an_absent_bidder_counts_as_a_bid_of_zero():
    values, _ = market(np.random.default_rng(4), 3, 20, whole=False)
    values[np.arange(12), np.arange(12) % 3] = 0
    rows = [(a, "abc"[i], values[a, i]) for a, i in zip(*values.nonzero(), strict=True)]
    log = lp.read_auctions(pd.DataFrame(rows, columns=["auction", "bidder", "bid"]), ctr=[1, 0.6])
    best = enumerated(values, np.tile([1, 0.6], (3, 1)), 1.0)
    assert proved(log).proof.incumbent == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_neither_the_mip_nor_the_search_beats_it(seed):
    values, clicks = market(np.random.default_rng(seed), 3 + seed, 6, whole=False)
    auctions = lp.Auctions.from_arrays(values, clicks[:, :2])
    proof, grid = proved(auctions).proof, proved(auctions, method="mip").proof
    searched = proved(auctions, method="search").mechanism.run(auctions).revenue.mean()
    assert grid.status == "optimal"
    assert max(searched, grid.incumbent) <= proof.bound <= proof.incumbent * (1 + 1e-6)


def test_a_stopped_proof_has_a_bound_between_the_optimum_and_the_welfare():
    values, clicks = market(np.random.default_rng(3), 4, 100, whole=False)
    auctions = lp.Auctions.from_arrays(values, clicks)
    best = proved(auctions).proof.incumbent
    welfare = lp.load_mechanism("vcg").run(auctions).welfare.mean()
    loose, hurried = proved(auctions, gap=0.05).proof, proved(auctions, time_limit=1e-9).proof
    assert (loose.status, hurried.status) == ("gap limit", "time limit")
    assert 1e-6 < loose.gap <= 0.05
    assert best < loose.bound < hurried.bound <= welfare * (1 + 1e-12)


def test_it_shows_progress_and_can_be_interrupted_between_rounds():
    values, clicks = market(np.random.default_rng(3), 7, 50, whole=False)
    sample, steps = sorted_sample(values.T, clicks, values.sum(axis=1), 1.0), []

    def advance(step):
        steps.append(step)
        if len(steps) == 8:
            raise KeyboardInterrupt

    with shown_by(lambda *_: nullcontext(advance)), pytest.raises(KeyboardInterrupt):
        tree.branch_and_bound(sample, tree.Incumbent(np.zeros(7), 0.0), 0.0, 60.0)
    assert 0 < sum(steps) < 1


def test_an_incumbent_that_the_mechanism_does_not_earn_is_an_error(monkeypatch):
    def flattering(sample, best, *_):
        return tree.Incumbent(best.point, best.total * 1.0001), best.total * 1.0001

    monkeypatch.setattr(exact, "branch_and_bound", flattering)
    with pytest.raises(SolverError, match="when they are run"):
        proved(lp.Auctions.from_arrays([[1, 2, 3], [3, 1, 2.5]], RATES))


def log_with(drop=(), **columns):
    rows = {"auction": [1, 1, 2, 2], "bidder": list("abab"), "bid": [1, 2, 4, 3]} | columns
    return lp.read_auctions(pd.DataFrame(rows).drop(columns=list(drop)), ctr=[1, 0.5])


@pytest.mark.parametrize(
    ("log", "how", "words"),
    [
        (lambda: log_with(drop=["bidder"]), {}, "anonymous"),
        (lambda: log_with(max_slot=[2, 1, 2, 2]), {}, 'auction 1: "b" can take fewer slots'),
        (lambda: log_with(quality=[1, 1, 2, 1]), {}, 'auction 2: "a" has other click rates'),
        (lambda: log_with(quality=[0, 1, 0, 1]), {}, "click rate of 0"),
        (lambda: log_with(bid=[1e-90, 1e90, 1, 1]), {}, "180 powers of ten"),
        (log_with, {"baseline": {"allocation": "rank", "reserve": 1}}, "reserve or floor"),
        (log_with, {"at_least": {"welfare": 0.9}}, "Guardrails"),
        (log_with, {"edit": print}, "no model to edit"),
        (lambda: lp.Auctions.from_arrays([range(9)], [1]), {}, "2 to 8 bidders, and the log has 9"),
        (lambda: lp.Auctions.from_arrays([[1, 2, 4]] * 200, RATES), {}, "standing bids"),
    ],
)
def test_what_the_bound_does_not_cover_is_refused(log, how, words):
    with pytest.raises(InputError, match=words):
        proved(log(), **how)


def test_a_log_with_keywords_gets_a_proof_too():
    rows = [(auction, name) for auction in range(80) for name in "ab"]
    log = pd.DataFrame(rows, columns=["auction", "bidder"])
    log = log.assign(keyword=log.auction % 2, bid=np.random.default_rng(0).gamma(3, size=len(log)))
    found = lp.design(lp.read_auctions(log, [1]), "rank", method="exact", holdout=0)
    assert found.proof.status == "optimal"
