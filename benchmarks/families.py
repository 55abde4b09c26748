"""What each search family earns on auctions drawn later, where bidders differ or their bids stand.

Each figure is a share of what Myerson's auction earns on the same later auctions, over three seeds.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import lpauction as lp
from lpauction.core.arrays import Floats

FAMILIES = ("rank-reserve", "affine", "myerson")
HEADER = ("market", "VCG", *FAMILIES)
SEEDS, LATER = (1, 2, 3), 60_000
CLICKS, SIZE = (1, 0.6, 0.3), 5


def _market(scales: Floats, count: int, seed: int, weeks: int = 0) -> lp.Auctions:
    """Five bidders an auction, with Gamma(5) values: drawn each time, or else once each week."""
    rng, band = np.random.default_rng(seed), len(scales) // SIZE
    bidder = rng.integers(band, size=(count, SIZE)) + band * np.arange(SIZE)
    values = rng.gamma(5, size=bidder.shape)
    if weeks:
        week = np.arange(count)[:, None] * weeks // count
        values = rng.gamma(5, size=(weeks, len(scales)))[week, bidder]
    auctions = lp.Auctions.from_arrays(values * scales[bidder], CLICKS)
    return replace(
        auctions, bidder=bidder.ravel(), bidder_labels=tuple(map(str, range(len(scales))))
    )


def _shares(fit: Callable[[int], lp.Mechanism], later: lp.Auctions, best: float) -> str:
    shares = [fit(seed).run(later).revenue.sum() / best for seed in SEEDS]
    return f"{100 * min(shares):.1f}–{max(shares):.1%}"


def _fit(family: str, market: Callable[[int], lp.Auctions], seed: int) -> lp.Mechanism:
    return lp.design(market(seed), family, holdout=0).mechanism


def rows() -> Iterator[tuple[str, ...]]:
    unlike = np.random.default_rng(0).lognormal(0, 0.5, 200)
    for name, scales, count, weeks in [
        ("200 unlike bidders, 10,000 auctions", unlike, 10_000, 0),
        ("40 like bidders, bids stand for all 2,000 auctions", np.ones(40), 2000, 1),
        ("the same, redrawn in each of 13 weeks", np.ones(40), 2000, 13),
    ]:
        later = _market(scales, LATER, 0)
        priors = [{"prior": {"family": "gamma", "a": 5, "scale": each}} for each in scales.tolist()]
        myerson = lp.load_mechanism(
            {"bidders": dict(zip(later.bidder_labels, priors, strict=True))}
        )
        best, vcg = (rule.run(later).revenue.sum() for rule in (myerson, lp.load_mechanism("vcg")))
        market = partial(_market, scales, count, weeks=weeks)
        shares = (_shares(partial(_fit, family, market), later, best) for family in FAMILIES)
        yield name, f"{vcg / best:.1%}", *shares
