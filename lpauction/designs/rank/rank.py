"""The families "rank" and "rank-reserve", by search."""

import numpy as np

from lpauction.designs.family import Fit, Request
from lpauction.designs.rank.search import RankSearch
from lpauction.files.mechanisms import load_mechanism
from lpauction.kernels.rank_search import RESERVE, WEIGHT
from lpauction.market.auctions import Auctions


def fit_weights(auctions: Auctions, request: Request, rng: np.random.Generator) -> Fit:
    """Tune a rank rule's weights."""
    return _fit(auctions, request, rng, (WEIGHT,))


def fit_reserves(auctions: Auctions, request: Request, rng: np.random.Generator) -> Fit:
    """Tune a rank rule's weights and reserves."""
    return _fit(auctions, request, rng, (RESERVE, WEIGHT))


def _fit(
    auctions: Auctions, request: Request, rng: np.random.Generator, kinds: tuple[int, ...]
) -> Fit:
    load_mechanism("rank").run(auctions)  # which refuses a log that no rank rule fits
    return Fit(mechanism=RankSearch(auctions, request.revenue_share, kinds).run(rng))
