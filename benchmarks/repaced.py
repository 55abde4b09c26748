"""``design`` with budgets, against the revenue that follows once bidders re-pace on fresh auctions.

The log is paced, and the truth is priced and paced, by code that shares nothing with lpauction.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import lpauction as lp
from tests.support.pacers import SLOTS, Market

HEADER = (
    "bidders",
    "family",
    "without budgets: forecast, then truth",
    "with budgets: forecast",
    "truth",
    "recommended",
    "seconds",
)
AUCTIONS, BIDDERS, ROUNDS = 50_000, 200, 60
TRUTHFUL = {"allocation": "rank", "payment": "truthful", "ctr_power": 1}
NEXT_PRICE = TRUTHFUL | {"payment": "next-price"}
CASES = (
    ("half on targets", "rank-reserve", TRUTHFUL),
    ("half on targets", "reserves", TRUTHFUL),
    ("half on targets, next prices", "reserves", NEXT_PRICE),
    ("70% at their budgets", "reserves", TRUTHFUL),
)


def rows() -> Iterator[tuple[str, ...]]:
    for bidders, family, today in CASES:
        yield bidders, family, *_figures("targets" in bidders, family, today)


def _figures(targets: bool, family: str, today: dict) -> tuple[str, ...]:
    logged, fresh = (Market.drawn(AUCTIONS, BIDDERS, seed, 0.5 * targets) for seed in (0, 1))
    if targets:
        multiplier = logged.paced(today, ROUNDS)[0]
    else:
        rng = np.random.default_rng(2)
        multiplier = np.where(rng.random(BIDDERS) < 0.7, rng.uniform(0.4, 0.9, BIDDERS), 1.0)
        logged = logged.bound_at(multiplier, today)
        fresh = replace(fresh, budget=logged.budget)
    auctions = lp.read_auctions(logged.log(multiplier), ctr=SLOTS)
    before = fresh.paced(today, ROUNDS)[1]

    def figures(found) -> tuple[str, str]:
        truth = fresh.paced(found.mechanism.to_dict(), ROUNDS)[1] / before - 1
        return str(found.gain), f"{truth:+.2%}"

    blind = lp.design(auctions, family, baseline=today)
    began, used = time.perf_counter(), time.process_time()
    found = lp.design(auctions, family, baseline=today, budgets=logged.table())
    seconds = f"{time.perf_counter() - began:.0f} ({time.process_time() - used:.0f} of CPU)"
    advice = "yes" if found.recommended else "no"
    return ", then ".join(figures(blind)), *figures(found), advice, seconds
