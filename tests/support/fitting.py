"""Markets on which to fit a family, and ways to score the fit."""

from dataclasses import replace

import numpy as np

import lpauction as lp
from lpauction.designs.family import FitOptions
from lpauction.paper.market import CLICKS
from support.paper import GAMMA

SCALES = (1, 1, 1, 1, 2, 4)
UNLIKE_MYERSON = {
    "bidders": {str(i): {"prior": GAMMA | {"scale": scale}} for i, scale in enumerate(SCALES, 1)}
}


def unlike_market(count, seed):
    """The paper's market, but two bidders value a click at twice and four times as much."""
    values = np.random.default_rng(seed).gamma(5, size=(count, 6)) * SCALES
    return lp.Auctions.from_arrays(values, CLICKS)


def fitted(family, auctions, share=1.0):
    return family.fit(auctions, FitOptions(revenue_share=share), np.random.default_rng(0))


def objective(mechanism, auctions, share=1.0):
    outcome = lp.load_mechanism(mechanism).run(auctions)
    return share * outcome.revenue.mean() + (1 - share) * outcome.welfare.mean()


def awkward_logs():
    """Logs at the edges of what a fit may meet, by name."""
    draw = np.random.default_rng(0)
    values, clicks = draw.gamma(2, size=(120, 3)), [[3, 2], [2, 2], [1, 0]]
    bids = {
        "tiny": values * 1e-9,
        "huge": values * 1e15,
        "all scales": 10 ** draw.uniform(-9, 15, values.shape),
        "unlike scales": values * [1e-9, 1, 1e15],
        "zeros": 0 * values,
        "one bidder bids zero": values * [0, 1, 1],
        "ties": np.floor(values),
        "near ties": draw.choice([0.3, 0.1 * 3], values.shape),
        "all equal": 0 * values + 7,
        "one auction": values[:1],
        "two auctions": values[:2],
    }
    logs = {name: lp.Auctions.from_arrays(each, clicks) for name, each in bids.items()}
    slotted = lp.Auctions.from_arrays(values, clicks, draw.integers(1, 3, values.shape))
    return logs | {
        "slotted, with quality": replace(slotted, quality=draw.uniform(0, 2, slotted.rows)),
        "anonymous": replace(slotted, bidder=None, bidder_labels=()),
        "no clicks": lp.Auctions.from_arrays(values, [[3, 2], [0, 0], [0, 0]]),
    }
