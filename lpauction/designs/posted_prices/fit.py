"""The family "posted-prices": one price per click for each slot, for one bidder at a time."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from lpauction.core.arrays import Floats
from lpauction.core.errors import SolverError
from lpauction.designs.evidence import BidEvidence
from lpauction.designs.family import Fit, FitOptions
from lpauction.designs.floors import Floors
from lpauction.designs.mip import checked_proof, solve_by
from lpauction.designs.posted_prices.search import SHADE, Buyers, search
from lpauction.evaluation.holdout.standing import bids_stand
from lpauction.evaluation.objective import earned
from lpauction.market.auctions import Auctions
from lpauction.mechanisms.posted_prices import PostedPrices, check_lone_bidders

LARGEST_SIZE = 300
"""The most pairs of a distinct type and a slot that it values for which the MIP is tried."""

_SHADES = (0.0, SHADE, 10 * SHADE, 100 * SHADE)
_SCOPE = "all posted prices on this sample"
_STANDING = (
    "The MIP would set prices right on this log's standing bids, and lose the sale to a cent less. "
    "These prices are the search's on smoothed bids, with no proof that they are the best."
)


def fit_search(auctions: Auctions, options: FitOptions, rng: np.random.Generator) -> Fit:
    """Tune the prices by line searches on the smoothed sample, and keep them above the floors."""
    sample = BidEvidence(auctions, options.own_terms, rng).sample
    found = _searched(sample, options, rng, options.time_limit)[2]
    assert isinstance(found.mechanism, PostedPrices)
    # A smoothed bid can fall under every floor, where no bid may have been logged.
    least = float(Floors.of(options.baseline, auctions).by_row(auctions).min())
    prices = tuple(max(price, least) for price in found.mechanism.prices)
    return replace(found, mechanism=replace(found.mechanism, prices=prices))


def fit_mip(auctions: Auctions, options: FitOptions, rng: np.random.Generator) -> Fit:
    """Tune the prices by a MIP that starts from the search's, which stand if it cannot be used."""
    if bids_stand(auctions):
        found = fit_search(auctions, options, rng)
        return replace(found, notes=(*found.notes, _STANDING))
    deadline = time.perf_counter() + options.time_limit
    buyers, start, searched = _searched(auctions, options, rng, options.time_limit / 2)
    if (size := np.count_nonzero(buyers.bids)) > LARGEST_SIZE:
        cause = (
            f"The sample has {size:,} pairs of a distinct type and a slot, and the MIP takes "
            f"{LARGEST_SIZE}."
        )
    else:
        try:
            return best_prices(auctions, buyers, start, options, deadline)
        except SolverError as error:  # The search's prices are sound whatever a solver does.
            cause = f"The MIP was set aside: {error}"
    note = f"{cause} These prices are the search's, with no proof that they are the best."
    return replace(searched, notes=(*searched.notes, note))


def _searched(
    auctions: Auctions, options: FitOptions, rng: np.random.Generator, seconds: float
) -> tuple[Buyers, Floats, Fit]:
    check_lone_bidders(auctions)
    deadline = time.perf_counter() + seconds
    buyers = Buyers.of(auctions, options.revenue_share)
    prices = search(buyers, rng, deadline)
    notes = ("The time limit cut the search short.",) * (time.perf_counter() >= deadline)
    return buyers, prices, Fit(mechanism=_posted(auctions, buyers, [prices])[0], notes=notes)


def best_prices(
    auctions: Auctions, buyers: Buyers, start: Floats, options: FitOptions, deadline: float
) -> Fit:
    """Solve the MIP from the prices ``start``, which stay unless they are beaten."""
    from lpauction.formulations.design.posted_prices import (
        posted_prices,  # Pyomo is slow to import.
    )

    model = posted_prices(buyers.bids, buyers.clicks, buyers.chances, buyers.revenue_share)
    choices = buyers.choices(start)
    for (buyer, slot), buys in model.buy.items():
        buys.value = int(choices[buyer - 1] == slot)
    report = solve_by(deadline, model, options)
    candidates = [start]
    if report.objective is not None and len(model.buy):
        candidates.append(buyers.top * np.clip(report.values("price").to_numpy(), 0.0, 1.0))
    mechanism, incumbent = _posted(auctions, buyers, candidates)
    proof = checked_proof(report, incumbent, auctions, _SCOPE)
    return Fit(mechanism=mechanism, proof=proof, model=model)


def _posted(
    auctions: Auctions, buyers: Buyers, candidates: list[Floats]
) -> tuple[PostedPrices, float]:
    """Return the menu that earns most when it is run, and what it earns.

    A slot that nobody takes is withheld. The tie rule gives an indifferent bidder the most clicks,
    which need not be the dearest slot, so each menu is also tried at slight discounts.
    """
    menus = []
    for prices in candidates:
        sold = np.isin(np.arange(1, len(prices) + 1), buyers.choices(prices))
        offered = np.where(sold, prices, np.inf)
        menus += [PostedPrices(tuple((offered * (1 - shade)).tolist())) for shade in _SHADES]
    totals = [float(earned(menu, auctions, buyers.revenue_share).mean()) for menu in menus]
    return menus[np.argmax(totals)], max(totals)
