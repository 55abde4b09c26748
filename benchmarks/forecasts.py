"""Whether a design's forecast holds in the period that follows its log.

The logs, and the pricing of the period that follows, share no code with lpauction.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

import lpauction as lp
from lpauction.evaluation.intervals import Interval
from tests.support import later

HEADER = ("log", "family", "forecast", "recommended", "what followed", "within the interval")
FAMILIES = ("reserves", "rank", "rank-reserve", "myerson", "affine")
LOGS = {
    "40 standing bids": later.standing,
    "redrawn weekly for 13 weeks": later.weekly,
    "anonymous bids on 60 keywords": later.keywords,
    "prices that fall 40%": later.falling,
    "a marketplace with floors": later.marketplace,
}
SMALL = (
    partial(later.standing, count=700),
    partial(later.standing, count=700, dated=True),
    partial(later.weekly, count=1820),
    partial(later.keywords, count=1000, markets=12),
    partial(later.marketplace, count=2100, markets=20),
)
TOKEN_BIDS = (0, 0.3, 0.6)  # The more there are, the more a reserve truly gains.
SEEDS, LOSS = 200, -0.005


class _Result(NamedTuple):
    forecast: Interval | None
    recommended: bool
    followed: float

    @property
    def covered(self) -> bool:
        if self.forecast is None or self.forecast.low is None:
            return False
        return self.forecast.low - 1e-9 <= self.followed <= self.forecast.high + 1e-9


def _tried(make: Callable, family: str, seed: int) -> _Result:
    log, following = make(np.random.default_rng(seed))
    today = later.GSP if family == "reserves" else {"allocation": "rank"}
    today = later.FLOORS if "floor" in log else today
    by = ["keyword"] * (family == "reserves" and "keyword" in log)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lp.InputWarning)
        auctions = lp.read_auctions(log, later.CTR)
        found = lp.design(auctions, family, baseline=today, by=by, rng=seed)
    if found.gain is None:
        return _Result(None, found.recommended, np.nan)
    tuned = later.revenue(found.mechanism.to_dict(), following)
    return _Result(
        found.gain.relative, found.recommended, tuned / later.revenue(today, following) - 1
    )


def _cells(result: _Result) -> tuple[str, ...]:
    recommended, forecast = "yes" if result.recommended else "no", result.forecast
    if forecast is None or forecast.low is None:
        return "cannot be told", recommended, "", ""
    interval = f"{forecast.estimate:+.1%} ± {forecast.high - forecast.estimate:.1%}"
    return interval, recommended, f"{result.followed:+.1%}", "yes" if result.covered else "no"


def _seeded(seed: int) -> _Result:
    """Take each kind of log with each family that changes prices; with floors, only one can tell."""
    make, families = SMALL[seed % len(SMALL)], ("reserves", "rank-reserve", "myerson", "affine")
    family = "reserves" if make.func is later.marketplace else families[seed // len(SMALL) % 4]
    return _tried(partial(make, token=TOKEN_BIDS[seed % 3]), family, seed)


def rows() -> Iterator[tuple[str, ...]]:
    for name, make in LOGS.items():
        for family in FAMILIES:
            yield name, family, *_cells(_tried(make, family, 1))
    results = [_seeded(seed) for seed in range(1000, 1000 + SEEDS)]
    # A design that changes nothing is covered for nothing.
    changed = [each for each in results if each.followed != 0]
    for name, some in (
        ("small logs with standing bids", results),
        ("of those, with a change", changed),
    ):
        followed = [each.followed for each in some if each.recommended]
        yield (
            f"{len(some)} {name}",
            "in turn",
            "",
            str(len(followed)),
            f"{sum(gain < LOSS for gain in followed)} of them lost over {-LOSS:.1%}",
            f"{np.mean([each.covered for each in some]):.1%}",
        )
