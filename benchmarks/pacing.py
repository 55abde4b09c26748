"""Pacing on 50,000 auctions among 200 bidders, against multipliers that were planted.

70% of the bidders get a multiplier from 0.4 to 0.9, and what they then spend becomes their budget.
Spend is computed here, by sorting, and not by lpauction. With standing bids, 500 keywords repeat by
Zipf's law and budgets are 30% to 80% of unpaced spend. An equilibrium then splits ties, which one
set of multipliers cannot show, so those rows have only lpauction's own residual.
"""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import lpauction as lp

HEADER = (
    "bids",
    "rule",
    "replays",
    "residual",
    "misplaced, recomputed",
    "error in multipliers",
    "CPU seconds, all starts",
)
BIDDERS, EACH, KEYWORDS = 200, 6, 500
CTR = np.array([1, 0.6, 0.3])
RULES = {"vcg": "vcg", "gsp": "gsp", "first price": {"payment": "first-price"}}


class Marketplace:
    """(auctions, EACH) bidders and their values. Reach, value and quality vary by bidder."""

    def __init__(self, count: int, seed: int, *, standing: bool = False) -> None:
        self.rng = rng = np.random.default_rng(seed)
        distinct = KEYWORDS if standing else count
        reach = rng.normal(0, 0.7, BIDDERS) + rng.gumbel(size=(distinct, BIDDERS))
        self.who = np.argpartition(-reach, EACH, axis=1)[:, :EACH]
        self.values = rng.lognormal(0, 0.4, BIDDERS)[self.who] * rng.lognormal(
            0, 0.3, (distinct, 1)
        )
        self.values *= rng.lognormal(0, 0.4, self.who.shape)
        self.quality = rng.uniform(0.03, 0.1, BIDDERS)
        if standing:
            zipf = 1 / np.arange(1, KEYWORDS + 1)
            drawn = rng.choice(KEYWORDS, count, p=zipf / zipf.sum())
            self.who, self.values = self.who[drawn], self.values[drawn]

    def auctions(self) -> lp.Auctions:
        who = self.who.ravel()
        columns = {"bidder": who, "bid": self.values.ravel(), "quality": self.quality[who]}
        frame = pd.DataFrame({"auction": np.arange(len(who)) // EACH, **columns})
        return lp.read_auctions(frame, CTR)

    def spend(self, rule: str, multiplier: np.ndarray) -> np.ndarray:
        """Return each bidder's spend, from the textbook formulas for separable click rates."""
        scores = self.values * (multiplier * self.quality)[self.who]
        order = np.argsort(-scores, axis=1)
        ranked, who = (np.take_along_axis(each, order, 1) for each in (scores, self.who))
        below, steps = ranked[:, 1:4], -np.diff(CTR, append=0)
        paid = {
            "vcg": (below * steps)[:, ::-1].cumsum(axis=1)[:, ::-1],
            "gsp": below * CTR,
            "first price": ranked[:, :3] * CTR,
        }[rule]
        return np.bincount(who[:, :3].ravel(), paid.ravel(), BIDDERS)


def paced(market: Marketplace, rule: str, budget: np.ndarray) -> tuple[object, np.ndarray]:
    """Return lpauction's result and its multipliers, for the bidders with a finite budget."""
    listed = np.intersect1d(np.flatnonzero(np.isfinite(budget)), market.who)
    table = pd.DataFrame({"bidder": listed, "budget": budget[listed]})
    found = lp.pace(market.auctions(), RULES[rule], table)
    frame, multiplier = found.to_frame(), np.ones(BIDDERS)
    multiplier[frame.bidder.astype(int)] = frame.multiplier
    return found, multiplier


def recovery(market: Marketplace, rule: str) -> tuple[object, float, float]:
    """Return the result, the share of revenue misplaced, and the multipliers' error by spend."""
    bound = market.rng.random(BIDDERS) < 0.7
    planted = np.where(bound, market.rng.uniform(0.4, 0.9, BIDDERS), 1.0)
    due = market.spend(rule, planted)
    found, multiplier = paced(market, rule, np.where(bound, due, np.inf))
    misplaced = np.abs(market.spend(rule, multiplier) - due)[bound].sum() / due.sum()
    return found, misplaced, np.abs(multiplier / planted - 1) @ due / due.sum()


def rows() -> Iterator[tuple[str, ...]]:
    for standing in False, True:
        for rule in RULES:
            market, began = Marketplace(50_000, 0, standing=standing), time.process_time()
            if standing:
                budget = market.spend(rule, np.ones(BIDDERS)) * market.rng.uniform(
                    0.3, 0.8, BIDDERS
                )
                bound = (market.rng.random(BIDDERS) < 0.7) & (budget > 0)
                found, checks = paced(market, rule, np.where(bound, budget, np.inf))[0], ["", ""]
            else:
                found, *shares = recovery(market, rule)
                checks = [f"{share:.3%}" for share in shares]
            figures = f"{found.replays:,}", f"{found.residual:.3%}", *checks
            seconds = f"{time.process_time() - began:.1f}"
            yield "standing" if standing else "drawn afresh", rule, *figures, seconds
