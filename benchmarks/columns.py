"""The best Bayesian mechanism for the paper's slotted market, by column generation.

Values are Gamma(5), in 20 equally likely bins. In the tilted market their scale rises with
``max_slot``, so a bidder wants to understate it. "Later" is what the mechanism earns when it is run
on auctions drawn afterwards, with values that are not binned.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.stats import gamma

import lpauction as lp
from lpauction.core.arrays import Floats
from lpauction.designs.family import Fit, FitOptions
from lpauction.designs.optimal.columns.fit import fit_types
from lpauction.market.type_space import Types, TypeSpace
from lpauction.paper.market import CLICKS

HEADER = ("market", "CPU s", "rounds", "gap", "rules", "revenue", "bound", "regret", "later")
FLAT, TILTED = np.ones(4), np.array([0.7, 0.9, 1.1, 1.3])
BINS, LOG, LATER = 20, 20_000, 1_000_000


def _market(scales: Floats, count: int, seed: int) -> lp.Auctions:
    rng, shape = np.random.default_rng(seed), (count, len(CLICKS))
    max_slot = rng.integers(1, 5, shape)
    return lp.Auctions.from_arrays(rng.gamma(5, scales[max_slot - 1]), CLICKS, max_slot)


def _from_prior(scales: Floats) -> Fit:
    """Bin the true prior, and make the truth best between the bins too, as for a log."""
    values = gamma.ppf(np.arange(10_000) / 10_000, 5)[:, None] * scales
    edges = np.quantile(values, np.arange(BINS) / BINS)
    chances = np.diff(gamma.cdf(np.append(edges, np.inf) / scales[:, None], 5)).ravel()
    kinds = np.tile(edges, len(scales))[:, None], np.repeat([1, 2, 3, 4], BINS), chances
    bidders = (Types.of(str(i), np.array(ctr, float), *kinds) for i, ctr in enumerate(CLICKS, 1))
    return fit_types(TypeSpace(tuple(bidders), slotted=True), FitOptions(), between=True)


def _from_log(scales: Floats) -> Fit:
    return lp.design(_market(scales, LOG, 1), "optimal", incentives="bayesian", holdout=0).fit


def _row(name: str, fit: Callable[[], Fit], later: lp.Auctions) -> tuple[str, ...]:
    began = time.process_time()
    found = fit()
    seconds, fresh = time.process_time() - began, found.tables["fresh_draws"].iloc[0]
    earned = np.concatenate([found.mechanism.run(part).revenue for part in later.chunks(600_000)])
    return (
        name,
        f"{seconds:.1f}",
        f"{fresh.rounds:.0f}",
        f"{fresh.fitted_gap:.3%}",
        f"{fresh.rules:.0f}",
        f"{fresh.revenue:.1f}",
        f"{fresh.bound:.1f} ± {fresh.bound_error:.1f}",
        f"{fresh.regret:.2f}",
        f"{earned.mean():.1f} ± {earned.std() / np.sqrt(len(earned)):.1f}",
    )


def rows() -> Iterator[tuple[str, ...]]:
    # Compiling the kernels is no part of a fit.
    lp.design(_market(FLAT, 100, 0), "optimal", incentives="bayesian", bins=2, holdout=0)
    for name, scales in {"slotted": FLAT, "tilted": TILTED}.items():
        later = _market(scales, LATER, 0)
        yield _row(f"{name}, from its prior", partial(_from_prior, scales), later)
        yield _row(f"{name}, from {LOG:,} auctions", partial(_from_log, scales), later)
