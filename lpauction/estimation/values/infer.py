"""From a next-price auction's bids to bounds on values, and from values back to bids.

Both rest on the envy-free equilibrium of Varian (2007) and of Edelman, Ostrovsky and Schwarz (2007).
"""

import warnings
from dataclasses import replace

import numpy as np

from lpauction.bidders.envy_free import lowest_envy_free, shortfall
from lpauction.bidders.next_price import NextPriceRanking, bind_next_price, runs_of
from lpauction.core.arrays import TIE, Bools, Floats, frozen
from lpauction.core.errors import InputWarning, SolverError
from lpauction.core.progress import track
from lpauction.estimation.values.bounds import ValueBounds
from lpauction.files.mechanisms import MechanismSource, load_mechanism
from lpauction.market.auctions import Auctions
from lpauction.mechanisms.scored.scoring import Scoring
from lpauction.solvers.pipeline import solver_name

_SLACK = 1e-9  # envy that counts as rounding, as a share of what the first slot would cost
_ROUNDING = 1e-15  # the same, as a share of the top bid; it matters where every price is 0
_SOLVER_SLACKS = 100  # CBC gives eight digits.
_MODEL_PAIRS = 20_000  # pairs of a bid and a slot in one Pyomo model


def infer_values(
    auctions: Auctions, mechanism: MechanismSource = "gsp", *, solver: object = "highs"
) -> ValueBounds:
    """Bound each bidder's value per click, taking each auction's bids as an envy-free equilibrium.

    Where no values fit an auction's bids, an LP finds the least change to the bids that lets some
    fit, and the bounds are those of the changed bids.

    Args:
        auctions: the bids, as made under ``mechanism``.
        mechanism: a next-price rank rule, with any weights, offsets and reserves.
        solver: for those LPs: "highs", "cbc", or an installed Pyomo solver or its name.
    """
    rule = load_mechanism(mechanism)
    name = solver_name(solver)
    scoring = bind_next_price(rule, auctions)
    parts = []
    for chunk in map(auctions.take, runs_of(auctions)):
        ranking = NextPriceRanking.of(scoring, chunk)
        parts.append((ranking.slot, *_bounds(ranking, ranking.charged(), _slack(ranking))))
    slot, low, high, fits = map(np.concatenate, zip(*parts, strict=True))
    change = np.zeros(auctions.rows)
    misfits = np.unique(auctions.auction[~fits])
    if misfits.size:
        if scoring.rounding:
            warnings.warn(
                f"In {len(misfits):,} of {len(auctions):,} auctions no values fit the prices as "
                f"{rule.name} rounds and raises them. There the bounds rest on the prices before that.",
                InputWarning,
                stacklevel=2,
            )
        rows = auctions.rows_of(misfits)
        low[rows], high[rows], change[rows] = _mended(scoring, auctions.take(misfits), name)
    return ValueBounds(auctions, rule.name, *map(frozen, (slot, low, high, change)))


def equilibrium_bids(auctions: Auctions, mechanism: MechanismSource = "gsp") -> Auctions:
    """Return the lowest envy-free bids of bidders whose values are the bids in ``auctions``.

    Running ``mechanism`` on them ranks the bidders as their values would. The attribute
    ``envy_free`` is "no" throughout an auction in which no such equilibrium was found, and a
    warning counts those auctions.

    Args:
        auctions: the values.
        mechanism: a next-price rank rule, with any weights, offsets and reserves.
    """
    bids, found = lowest_envy_free(load_mechanism(mechanism), auctions)
    if not found.all():
        warnings.warn(shortfall(int((~found).sum()), len(found)), InputWarning, stacklevel=2)
    flags = np.array(["no", "yes"], dtype=object)[found.astype(int)[auctions.auction]]
    return replace(bids, attributes={**bids.attributes, "envy_free": frozen(flags)})


def _slack(ranking: NextPriceRanking) -> Floats:
    """Return (rows,) how much envy, as a payment, is put down to rounding."""
    auctions = ranking.auctions
    top = np.maximum.reduceat(ranking.scores(auctions.bids), auctions.offsets[:-1])
    top_bid = ranking.bids_for(top[auctions.auction, None])[:, 0]
    dearest = ranking.prices(auctions.bids)[:, 0] + np.abs(ranking.offset)
    return ranking.clicks[:, 0] * (_SLACK * dearest + _ROUNDING * top_bid)


def _bounds(
    ranking: NextPriceRanking, prices: Floats, slack: Floats
) -> tuple[Floats, Floats, Bools]:
    """Return each row's least and greatest value, and whether any value fits it.

    Against each other slot, and against none, value × extra clicks ≤ extra payment.
    """
    no_slot = ((0, 0), (0, 1))  # A last column of zeros, which is the one that NO_SLOT indexes.
    clicks = np.pad(ranking.clicks, no_slot)
    payments = clicks * np.pad(prices, no_slot)
    held = np.arange(len(prices)), ranking.slot
    extra_clicks, extra_payment = clicks - clicks[held][:, None], payments - payments[held][:, None]
    more, fewer = extra_clicks > TIE * clicks, extra_clicks < -TIE * clicks

    def ends(allowed: Floats) -> tuple[Floats, Floats]:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = allowed / extra_clicks
        return ratio.max(1, where=fewer, initial=0.0), ratio.min(1, where=more, initial=np.inf)

    lenient = extra_payment + slack[:, None]
    (low, high), (least, most) = ends(extra_payment), ends(lenient)
    fits = (least <= most) & (more | fewer | (lenient >= 0)).all(axis=1)
    # Rounding can cross two bounds that meet.
    high = np.maximum(high, least)
    return np.minimum(low, high) + 0.0, high + 0.0, fits


def _mended(scoring: Scoring, auctions: Auctions, solver: str) -> Floats:
    """Return (3, rows) the two bounds and the change of each bid, for auctions that need one."""
    from lpauction.estimation.values.perturbation import least_perturbation

    parts = []
    with track("Perturbing", len(auctions)) as advance:
        for chunk in auctions.chunks(_MODEL_PAIRS // auctions.slots + 1):
            ranking = NextPriceRanking.of(scoring, chunk)
            change = least_perturbation(ranking, solver)
            bids, slack = chunk.bids + np.nan_to_num(change), _SOLVER_SLACKS * _slack(ranking)
            low, high, fits = _bounds(ranking, ranking.prices(bids), slack)
            hopeless = np.isnan(change)
            if (wrong := np.flatnonzero(~fits & ~hopeless)).size:
                raise SolverError(
                    f"{chunk.describe(wrong[0])} has no value that fits the bids as {solver} "
                    "perturbed them. Try another solver."
                )
            low[hopeless] = high[hopeless] = np.nan
            parts.append(np.stack([low, high, change]))
            advance(len(chunk))
    return np.concatenate(parts, axis=1)
