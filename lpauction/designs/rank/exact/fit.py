"""The family "rank" by the method "exact": the best weight for each bidder, with a proof."""

import time

import numpy as np

from lpauction.core.arrays import Floats, Ints
from lpauction.core.errors import InputError, SolverError
from lpauction.designs.family import Fit, FitOptions, OptimalityBound
from lpauction.designs.rank.exact.sample import MOST_BIDDERS, SortedSample, sorted_sample
from lpauction.designs.rank.exact.tree import PROVED, Incumbent, branch_and_bound
from lpauction.designs.rank.search import RankRule, RankSearch
from lpauction.evaluation.objective import earned
from lpauction.kernels.rank_search import WEIGHT
from lpauction.market.auctions import Auctions
from lpauction.mechanisms.scored.mechanism import ScoredMechanism

_AGREE = 1e-9
_FURTHEST = 200.0  # In logarithms: weights further apart would overflow.
_SCOPE = "every rank rule with one weight for each bidder and no reserve"


def fit(auctions: Auctions, options: FitOptions, rng: np.random.Generator) -> Fit:
    """Find the weights that earn most on ``auctions``, starting from the search's."""
    if options.at_least:
        raise _refusal("Guardrails are given", "Drop --at-least, or use --method search or mip.")
    search, share = RankSearch.of(auctions, options, rng, (WEIGHT,)), options.revenue_share
    bidders, clicks = _bidders(auctions, search)
    sample, unit = _sample(auctions, bidders, clicks, share)

    def run(point: Floats) -> tuple[ScoredMechanism, float]:
        weights = np.ones(len(auctions.bidder_labels) + 1)
        weights[bidders] = np.exp(point - np.median(point))  # A newcomer gets a typical weight.
        own = np.zeros((2, len(weights)), np.bool_)
        own[WEIGHT, bidders] = True
        rule = RankRule(auctions.bidder_labels, weights, 0 * weights, 0.0, own, search.floors)
        return (mechanism := rule.mechanism()), float(earned(mechanism, auctions, share).mean())

    start = search.unpooled()
    point = np.log(start.weights[bidders]) + start.ctr_power * np.log(clicks[:, 0])
    best, began = Incumbent(point, run(point)[1] / unit), time.perf_counter()
    best, bound = branch_and_bound(sample, best, options.gap, options.time_limit)
    mechanism, incumbent = run(best.point)
    if abs(incumbent - best.total * unit) > _AGREE * incumbent:
        raise SolverError(
            f"The branch and bound values its weights at {best.total * unit:.9g}, but they earn "
            f"{incumbent:.9g} when they are run. Use --method search."
        )
    status = "time limit"
    if bound <= best.total * (1 + max(options.gap, PROVED)):
        status = "optimal" if bound <= best.total * (1 + PROVED) else "gap limit"
    proof = OptimalityBound(
        solver="branch-and-bound",
        status=status,
        incumbent=incumbent,
        bound=bound * unit,
        seconds=time.perf_counter() - began,
        scope=_SCOPE,
    )
    return Fit(mechanism=mechanism, proof=proof)


def _refusal(fault: str, remedy: str = "Use --method search.") -> InputError:
    return InputError(f'{fault}, which the method "exact" does not cover. {remedy}')


def _bidders(auctions: Auctions, search: RankSearch) -> tuple[Ints, Floats]:
    """Return who bids, with each one's click rates. Refuse a log that the bound does not cover."""
    if auctions.bidder is None:
        raise _refusal("The bidders are anonymous", "Name them, or use --method search.")
    bidders, firsts, own = np.unique(auctions.bidder, return_index=True, return_inverse=True)
    if not 2 <= len(bidders) <= MOST_BIDDERS:
        raise InputError(
            f'The method "exact" takes from 2 to {MOST_BIDDERS} bidders, and the log has '
            f"{len(bidders):,}. Use --method search."
        )
    slots = auctions.eligible_slots
    clicks = auctions.clicks()[:, : max(slots.max(), 1)]
    for faulty, fault in (
        (search.floors.by_row(auctions) > 0, "has a reserve or floor under the baseline"),
        (slots < clicks.shape[1], "can take fewer slots than others, by max_slot or a short page"),
        (
            (clicks != clicks[firsts][own]).any(axis=1),
            "has other click rates or another quality than in its first auction",
        ),
        ((clicks <= 0).any(axis=1), "has a click rate of 0"),
        ((np.diff(clicks) > 0).any(axis=1), "has more clicks in a lower slot"),
    ):
        if faulty.any():
            raise _refusal(f"{auctions.describe(int(faulty.argmax()))} {fault}")
    if not (free := search.free[bidders]).all():
        raise InputError(
            f"{auctions.describe(firsts[free.argmin()])} repeats a few standing bids, and the best "
            "weights for those would not last. Use --method search, or --own-terms to fit them anyway."
        )
    return bidders, clicks[firsts]


def _sample(
    auctions: Auctions, bidders: Ints, clicks: Floats, share: float
) -> tuple[SortedSample, float]:
    """Return the sample in units near 1, and what a total of 1 in them is worth per auction."""
    assert auctions.bidder is not None
    money, traffic = float(auctions.bids.max()) or 1.0, float(clicks.max())
    values = np.zeros((len(bidders), len(auctions)))
    values[np.searchsorted(bidders, auctions.bidder), auctions.auction] = auctions.bids / money
    welfare = earned(ScoredMechanism(), auctions, 0.0) / money / traffic
    sample = sorted_sample(values, clicks / traffic, welfare, share)
    if sample.reach * (len(bidders) - 1) > _FURTHEST:
        raise _refusal(
            f"Two bids in one auction are {sample.reach / np.log(10):.0f} powers of ten apart"
        )
    return sample, money * traffic / len(auctions)
