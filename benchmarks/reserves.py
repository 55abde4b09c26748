"""How much of a planted gain the family ``reserves`` finds, by keyword and device.

Advertisers keep standing bids, whose level depends on both. The shop runs GSP in cents with one low
floor. The fit sees one week. It is judged on later weeks, in which every bid has been drawn again, by
the auction written out below, which uses nothing of lpauction. The planted gain is that of reserves
in proportion to the true levels, at the scale that is best in those later weeks.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import lpauction as lp
from lpauction.designs.family import Fit, FitOptions
from lpauction.designs.reserves.fit import fit

HEADER = ("keywords", "auctions", "planted gain", "share found", "with bids 5% lower", "CPU s")
RATES, FLOOR, ADVERTISERS = np.array([1, 0.6, 0.35]), 0.05, 10
DEVICES = {"mobile": 0.7, "desktop": 1.4, "tablet": 1.0}
RULE = {"allocation": "rank", "weight": "ctr", "payment": "next-price", "floor": "floor"}
RULE |= {"round_to": 0.01, "increment": 0.01}


@dataclass
class Week:
    """Auctions as arrays. An advertiser who is absent bids 0."""

    keyword: np.ndarray
    device: np.ndarray
    level: np.ndarray
    bids: np.ndarray

    @classmethod
    def drawn(cls, keywords: int, count: int, seed: int) -> "Week":
        levels = np.random.default_rng(0).lognormal(0, 0.6, keywords)
        rng = np.random.default_rng(seed)
        standing = rng.lognormal(0, 0.35, (7, keywords, ADVERTISERS))
        for day in range(1, 7):
            standing[day] = np.where(
                rng.random(standing[0].shape) < 0.85, *standing[[day - 1, day]]
            )
        keyword, device = rng.integers(keywords, size=count), rng.integers(3, size=count)
        level = levels[keyword] * np.array([*DEVICES.values()])[device]
        bids = (level[:, None] * standing[np.arange(count) * 7 // count, keyword]).round(2)
        return cls(keyword, device, level, bids * (rng.random(bids.shape) < 0.35))

    def frame(self) -> pd.DataFrame:
        auction, seat = np.nonzero(self.bids)
        columns = {"auction": auction, "bid": self.bids[auction, seat], "floor": FLOOR}
        columns["keyword"] = [f"k{each}" for each in self.keyword[auction]]
        columns["device"] = np.array([*DEVICES])[self.device[auction]]
        columns["bidder"] = [f"a{k}-{s}" for k, s in zip(self.keyword[auction], seat, strict=True)]
        return pd.DataFrame(columns | {"time": auction * 7 // len(self.bids)})

    def reserves(self, declared: dict[str, Any]) -> np.ndarray:
        """Read each auction's reserve from the keys of a mechanism file."""
        labels = {"keyword": np.char.add("k", self.keyword.astype(str))}
        labels["device"] = np.array([*DEVICES])[self.device]
        terms = pd.DataFrame({"reserve": 0.0, "floor_scale": 1.0}, range(len(self.bids)))
        for table in declared, *declared.get("segments", ()):
            inside = np.ones(len(terms), bool)
            for column, label in table.get("where", {}).items():
                inside &= labels[column] == label
            for key in table.keys() & set(terms):
                terms.loc[inside, key] = table[key]
        return np.maximum(terms["reserve"], FLOOR * terms["floor_scale"]).to_numpy()

    def revenue(self, reserves: np.ndarray | float, bid_factor: float = 1.0) -> float:
        least = np.reshape(reserves, (-1, 1))
        line = -np.sort(-self.bids * bid_factor)[:, :4]
        line = np.where(line >= least - 1e-12, line, 0.0)
        own, rival = line[:, :3], line[:, 1:]
        prices = np.minimum(own, np.maximum(least, (rival.round(2) + 0.01) * (rival > 0)))
        return float((prices @ RATES).sum())


def tuned(week: Week, by: tuple[str, ...] = ("keyword", "device")) -> Fit:
    auctions = lp.read_auctions(week.frame(), RATES, columns={"time": "time"})
    options = FitOptions(baseline=lp.load_mechanism(RULE), by=by)
    return fit(auctions, options, np.random.default_rng(0))


def gains(found: Fit, later: list[Week], bid_factor: float = 1.0) -> tuple[float, float]:
    """Return the planted gain over today's rule, and the share of it that the fit earns."""
    declared = found.mechanism.to_dict()
    today = sum(week.revenue(FLOOR, bid_factor) for week in later)
    ours = sum(week.revenue(week.reserves(declared), bid_factor) for week in later)
    best = max(
        sum(week.revenue((scale * week.level).round(2), bid_factor) for week in later)
        for scale in np.arange(0.5, 1.2, 0.025)
    )
    return best / today - 1, (ours - today) / (best - today)


def rows() -> Iterator[tuple[str, ...]]:
    tuned(Week.drawn(5, 200, seed=1))  # loads the kernels
    for keywords, count in (10, 2_000), (50, 10_000), (300, 100_000):
        week, start = Week.drawn(keywords, count, seed=1), time.process_time()
        found = tuned(week)
        seconds = time.process_time() - start
        later = [Week.drawn(keywords, 5_000, seed) for seed in range(2, 7)]
        (planted, share), (_, stressed) = gains(found, later), gains(found, later, 0.95)
        figures = f"{planted:.1%}", f"{share:.0%}", f"{stressed:.0%}", f"{seconds:.1f}"
        yield str(keywords), f"{count:,}", *figures
