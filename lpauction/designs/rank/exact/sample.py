"""A sample of auctions as the branch and bound reads it, and the room in which it bounds a node."""

from typing import NamedTuple

import numpy as np

from lpauction.core.arrays import Floats, Ints

MOST_BIDDERS = 8
"""A set of bidders is one byte. Each further bidder takes over ten times the nodes."""

_NO_BID = -1e6  # The logarithm of 0, far past any node.


class SortedSample(NamedTuple):
    """Auctions among n bidders, sorted for each pair i < k by its breakpoint.

    With x the log weights, i outranks k while x[k] − x[i] is below the breakpoint log(v[i] / v[k]).
    """

    values: Floats  # (n, auctions), 0 for a bidder who is absent
    ceiling: Floats  # (auctions,) the greatest welfare of each
    clicks: Floats  # (n, n + 1) by rank, 0 past the last slot
    steps: Floats  # (n, n) the clicks lost by falling one rank
    slots: int
    revenue_share: float
    pair: Ints  # (n, n) the index of each pair
    breakpoints: Floats  # (pairs, auctions) in rising order
    ratios: Floats  # (pairs, auctions) their exponentials
    auction: Ints  # (pairs, auctions) whose breakpoint each is
    place: Ints  # (pairs, auctions) where each auction's breakpoint stands
    size: Ints  # (2^n,) how many bidders each set has
    first: Ints  # (2^n,) its first bidder
    reach: float  # the largest breakpoint between two bids, in size


def sorted_sample(values: Floats, clicks: Floats, ceiling: Floats, share: float) -> SortedSample:
    """Sort (n, auctions) ``values``, of bidders with (n, slots) ``clicks``."""
    n = len(values)
    slots = min(clicks.shape[1], n)
    padded = np.zeros((n, n + 1))
    padded[:, :slots] = clicks[:, :slots]
    # Bidders without a bid rank last, in their own order.
    logs = np.full(values.shape, _NO_BID) * np.arange(1, n + 1)[:, None]
    np.log(values, out=logs, where=values > 0)
    i, k = np.triu_indices(n, 1)
    pair = np.zeros((n, n), np.int64)
    pair[i, k] = pair[k, i] = np.arange(len(i))
    differences = logs[i] - logs[k]
    auction = np.argsort(differences, axis=1)
    breakpoints = np.take_along_axis(differences, auction, axis=1)
    reach = float(np.abs(differences[(values[i] > 0) & (values[k] > 0)]).max(initial=0.0))
    return SortedSample(
        values=np.array(values, order="C"),
        ceiling=np.array(ceiling),
        clicks=padded,
        steps=-np.diff(padded),
        slots=slots,
        revenue_share=float(share),
        pair=pair,
        breakpoints=np.ascontiguousarray(breakpoints),
        ratios=np.ascontiguousarray(np.exp(breakpoints.clip(-reach, reach))),
        auction=np.ascontiguousarray(auction, np.int32),
        place=np.ascontiguousarray(np.argsort(auction, axis=1), np.int32),
        size=np.array([each.bit_count() for each in range(1 << n)]),
        first=np.array([(each & -each).bit_length() - 1 for each in range(1 << n)]),
        reach=reach,
    )


class Orders(NamedTuple):
    """What a node tells of each auction's ranking."""

    span: Ints  # (pairs, 3) the first open breakpoint, the first past the centre, and the end
    above: Ints  # (n, auctions) a byte each: who is above surely, possibly, at the centre; a count
    totals: Floats  # (n, 2^n) each bidder's values, summed by who is above it at the centre
    rates: Floats  # (n, n) revenue in the centre's order is Σ rates[i, k] w[k] / w[i]
    most: Floats  # (n, n) the greatest w[k] / w[i]
    others: Floats  # (n, n, 2^n) for a leader, a rank and a set surely above it: the most Q
    levels: Floats  # (n + 2, auctions) room for the interval bound


class Hulls(NamedTuple):
    """For each pair, a concave function of d = x[k] − x[i], and its multiplier."""

    at: Floats  # (pairs, auctions + 2) the corners
    height: Floats  # (pairs, auctions + 2)
    corners: Ints  # (pairs,) how many
    multiplier: Floats  # (pairs,)
    peak: Ints  # (pairs,) the corner at which height − multiplier × d is greatest
    net: Floats  # (n,) each bidder's net flow of multipliers


def new_room(sample: SortedSample) -> tuple[Orders, Hulls]:
    """Make room for one thread."""
    (n, count), pairs = sample.values.shape, len(sample.breakpoints)
    orders = Orders(
        span=np.empty((pairs, 3), np.int32),
        above=np.empty((n, count), np.int32),
        totals=np.empty((n, 1 << n)),
        rates=np.empty((n, n)),
        most=np.empty((n, n)),
        others=np.zeros((n, n, 1 << n)),
        levels=np.empty((n + 2, count)),
    )
    hulls = Hulls(
        at=np.empty((pairs, count + 2)),
        height=np.empty((pairs, count + 2)),
        corners=np.empty(pairs, np.int64),
        multiplier=np.empty(pairs),
        peak=np.empty(pairs, np.int64),
        net=np.empty(n),
    )
    return orders, hulls
