"""The best rank rule on a grid, for a sample of auctions, as a MIP.

A price is a rival's score over the payer's weight, so revenue is not linear in the weights. On a
geometric grid each pair of bidders has few ratios, and each ratio fixes who is ahead and at what
price. So money appears only in the objective, and every constraint has coefficients of ±1.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations, product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lpauction.core.arrays import TIE, Floats, Ints
from lpauction.formulations.design.blocks import Builder, Key, Label, add_measures, blend
from lpauction.market.auctions import Auctions


@dataclass(frozen=True, eq=False)
class Grid:
    """The rules to choose from. Bidders are numbered; anonymous bidders are all number 0.

    Attributes:
        weights: (bidders,) the centre. A weight is its centre times ``ratio`` to a whole power.
        steps: for each bidder, the powers that it may take.
        reserves: for each bidder, the reserves that it may take.
    """

    weights: Floats
    ratio: float
    steps: Sequence[Sequence[int]]
    reserves: Sequence[Sequence[float]]


def rank_design(
    auctions: Auctions,
    factor: Floats,
    floor: Floats,
    grid: Grid,
    revenue_share: float,
    *,
    pinned: bool = False,
) -> pyo.ConcreteModel:
    """Choose a weight and a reserve for each bidder, for the best mean objective.

    Rows i and k are two bids in one auction, made by the bidders a and b. With s the share of
    revenue, c the clicks and Δc[i, j] = c[i, j] − c[i, j + 1], the objective is the mean of

        (1 − s) Σ c[i, j] bid[i] rank[i, j]
            + s Σ Δc[i, j] (Σ price[i, k, d] by_rival[i, j, k, d] + Σ reserve[a, r] by_reserve[i, j, r])

        s.t. Σ_g weight[a, g] = 1,  Σ_r reserve[a, r] = 1           one_weight, one_reserve
             Σ_h both[a, b, g, h] = weight[a, g]                    pair_agrees
             apart[a, b, d] = Σ_g both[a, b, g, g + d]              steps_apart
             Σ_j rank[i, j] ≤ eligible[i]                           meets_reserve
             Σ_i rank[i, j] ≤ 1                                     one_bidder_each
             Σ_k rank[k, j] ≥ eligible[i] − within[i, j − 1]        no_gap
             within[k, j] ≤ within[i, j − 1] + 2 − ahead[i, k] − eligible[i]    in_order
             Σ_kd by_rival[i, j, k, d] + Σ_r by_reserve[i, j, r] ≤ within[i, j]  one_threshold
             Σ_d by_rival[i, j, k, d] ≤ rank[k, j + 1]              rival_is_next
             Σ_j by_rival[i, j, k, d] ≤ apart[a, b, d]              rival_at_ratio
             by_reserve[i, j, r] ≤ reserve[a, r]                    reserve_in_force

    ``within[i, j]`` sums rank[i, 1…j], ``eligible`` sums the reserves that the bid meets, and
    ``ahead`` sums the ``apart`` at which i outranks k. Only ``weight`` and ``reserve`` are binary.
    A row is indexed by the labels of its auction and its bidder, and is a part of the measures.

    Args:
        auctions: all the rows of an auction have the same eligible slots.
        factor: (rows,) what multiplies each row's weight.
        floor: (rows,) each row's reserve is the greater of this and its bidder's.
        pinned: hold ``revenue`` to the rule's even where the model would gain by understating it.
    """
    build, sample = Builder("rank_design"), _Coefficients(auctions, factor, floor, grid)
    _choose(build, sample)
    _rank(build, sample)
    payments = _price(build, sample)
    if pinned or not revenue_share:
        _pin(build, sample)
    rates, count = (sample.clicks / len(auctions)).tolist(), len(auctions)
    clicks = [
        sum(rates[i][j - 1] * build.rank[i, j] for j in sample.ranks(i))
        for i in range(auctions.rows)
    ]
    add_measures(
        build.model,
        sample.row_labels,
        revenue=[payment / count for payment in payments],
        welfare=[bid * won for bid, won in zip(auctions.bids.tolist(), clicks, strict=True)],
        clicks=clicks,
    )
    build.model.mean_objective = blend(build.model, revenue_share)
    return build.model


@dataclass(frozen=True, eq=False)
class _Coefficients:
    """The model's coefficients. Ranks count from 1, and run one past the slots to set a price."""

    auctions: Auctions
    factor: Floats
    floor: Floats
    grid: Grid

    @cached_property
    def bidder(self) -> list[int]:
        bidder = self.auctions.bidder
        return [0] * self.auctions.rows if bidder is None else bidder.tolist()

    @cached_property
    def row_labels(self) -> list[tuple[str, str]]:
        auctions = map(self.auctions.label, self.auctions.auction.tolist())
        return list(zip(auctions, self.auctions.bidder_names().tolist(), strict=True))

    def label(self, kinds: str) -> Label:
        """Label keys whose places are, by letter: a bidder, t auction, i row, k rival, n number."""
        bidders = ("all",) if self.auctions.bidder is None else self.auctions.bidder_labels
        names: dict[str, Label] = {
            "a": lambda a: (bidders[a],),
            "t": lambda t: (self.auctions.label(t),),
            "i": lambda i: self.row_labels[i],
            "k": lambda k: self.row_labels[k][1:],
            "n": lambda n: (n,),
        }
        return lambda *key: sum((names[c](n) for c, n in zip(kinds, key, strict=True)), ())

    @cached_property
    def clicks(self) -> Floats:
        """(rows, slots + 1), with 0 beyond a row's last slot."""
        padded = np.pad(self.auctions.clicks(), ((0, 0), (0, 1)))
        return padded * (np.arange(padded.shape[1]) < self.auctions.eligible_slots[:, None])

    @cached_property
    def last_rank(self) -> Ints:
        return np.minimum(
            self.auctions.eligible_slots + 1, self.auctions.sizes[self.auctions.auction]
        )

    def ranks(self, row: int) -> range:
        return range(1, self.last_rank[row] + 1)

    def rows(self, auction: int) -> range:
        return range(*self.auctions.offsets[auction : auction + 2])

    @cached_property
    def rivals(self) -> list[tuple[int, int]]:
        auctions = range(len(self.auctions))
        return [pair for auction in auctions for pair in permutations(self.rows(auction), 2)]

    def differences(self, a: int, b: int) -> list[int]:
        """Return how many steps b's weight can stand above a's."""
        steps = self.grid.steps
        return [0] if a == b else sorted({h - g for g, h in product(steps[a], steps[b])})

    def reserves_met(self, row: int) -> dict[int, float]:
        reserves = enumerate(
            np.maximum(self.grid.reserves[self.bidder[row]], self.floor[row]).tolist()
        )
        return {r: reserve for r, reserve in reserves if reserve <= self.auctions.bids[row]}

    @cached_property
    def prices(self) -> dict[tuple[int, int], dict[int, float]]:
        """For rows i and k, each difference at which i is ahead, and the least bid that keeps it so."""
        weight = (self.grid.weights[self.bidder] * self.factor).tolist()
        bids = self.auctions.bids.tolist()

        def leads(i: int, k: int) -> Iterator[tuple[int, float]]:
            own = weight[i] * bids[i]
            for d in self.differences(self.bidder[i], self.bidder[k]):
                rival = weight[k] * bids[k] * self.grid.ratio**d
                # The earlier row wins a tie.
                if own >= rival * (1 - 2 * TIE) if i < k else rival < own * (1 - 2 * TIE):
                    yield d, min(rival / weight[i], bids[i]) if rival else 0.0

        return {pair: dict(leads(*pair)) for pair in self.rivals}


def _choose(build: Builder, sample: _Coefficients) -> None:
    """Add the choice of parameters, and the ratio that it implies for each pair who meet."""
    grid, bidders = sample.grid, sorted(set(sample.bidder))
    met = sorted({(sample.bidder[i], sample.bidder[k]) for i, k in sample.rivals})
    pairs = [(a, b) for a, b in met if a < b]
    each, label = [(a,) for a in bidders], sample.label
    steps = [(a, g) for a in bidders for g in grid.steps[a]]
    levels = [(a, r) for a in bidders for r in range(len(grid.reserves[a]))]
    build.variables("weight", steps, label("an"), domain=pyo.Binary)
    build.variables("reserve", levels, label("an"), domain=pyo.Binary)
    both = [(a, b, *gh) for a, b in pairs for gh in product(grid.steps[a], grid.steps[b])]
    build.variables("both", both, label("aann"), bounds=(0, 1))
    apart = [(a, b, d) for a, b in pairs for d in sample.differences(a, b)]
    build.variables("apart", apart, label("aan"), bounds=(0, 1))
    weights, reserves = {}, {}
    for a in bidders:
        [name], centre = label("a")(a), float(grid.weights[a])
        weights[name] = sum(centre * grid.ratio**g * build.weight[a, g] for g in grid.steps[a])
        reserves[name] = sum(x * build.reserve[a, r] for r, x in enumerate(grid.reserves[a]))
    build.model.weight_of = pyo.Expression(list(weights), initialize=weights)
    build.model.reserve_of = pyo.Expression(list(reserves), initialize=reserves)

    @build.constraints(each, label("a"))
    def one_weight(m: Builder, a: int) -> object:
        return sum(m.weight[a, g] for g in grid.steps[a]) == 1

    @build.constraints(each, label("a"))
    def one_reserve(m: Builder, a: int) -> object:
        return sum(m.reserve[a, r] for r in range(len(grid.reserves[a]))) == 1

    @build.constraints([(a, b, g) for a, b in met if a != b for g in grid.steps[a]], label("aan"))
    def pair_agrees(m: Builder, a: int, b: int, g: int) -> object:
        joint = (m.both[a, b, g, h] if a < b else m.both[b, a, h, g] for h in grid.steps[b])
        return sum(joint) == m.weight[a, g]

    @build.constraints(apart, label("aan"))
    def steps_apart(m: Builder, a: int, b: int, d: int) -> object:
        joint = (m.both[a, b, g, g + d] for g in grid.steps[a] if g + d in grid.steps[b])
        return m.apart[a, b, d] == sum(joint)


def _rank(build: Builder, sample: _Coefficients) -> None:
    """Add each row's rank. Whole weights and reserves leave only the rule's own ranking feasible."""
    auctions, rows = sample.auctions, range(sample.auctions.rows)
    label, ranks = sample.label, [(i, j) for i in rows for j in sample.ranks(i)]
    build.variables("rank", ranks, label("in"), bounds=(0, 1))
    eligible = [
        sum(build.reserve[sample.bidder[i], r] for r in sample.reserves_met(i)) for i in rows
    ]

    @build.constraints([(i,) for i in rows], label("i"))
    def meets_reserve(m: Builder, i: int) -> object:
        return _within(m, i, sample.last_rank[i]) <= eligible[i]

    @build.constraints(
        [(t, j) for t, i in enumerate(auctions.offsets[:-1]) for j in sample.ranks(i)], label("tn")
    )
    def one_bidder_each(m: Builder, auction: int, j: int) -> object:
        return sum(m.rank[i, j] for i in sample.rows(auction)) <= 1

    @build.constraints(ranks, label("in"))
    def no_gap(m: Builder, i: int, j: int) -> object:
        filled = sum(m.rank[k, j] for k in sample.rows(auctions.auction[i]))
        return filled + _within(m, i, j - 1) >= eligible[i]

    @build.constraints(
        [(i, k, j) for (i, k), ds in sample.prices.items() if ds for j in sample.ranks(i)],
        label("ikn"),
    )
    def in_order(m: Builder, i: int, k: int, j: int) -> object:
        ahead = sum(_apart(m, sample, i, k, d) for d in sample.prices[i, k])
        return _within(m, k, j) - _within(m, i, j - 1) <= 2 - ahead - eligible[i]


def _price(build: Builder, sample: _Coefficients) -> list[Any]:
    """Add who sets each threshold, and return each row's payment. Maximising picks the higher."""
    # Below an auction's last rank only the reserve sets thresholds, so those slots count as one.
    ranked = np.arange(sample.clicks.shape[1]) < sample.last_rank[:, None]
    drop = (-np.diff(sample.clicks * ranked, append=0.0)).tolist()
    by_rival = {
        (i, j, k, d): drop[i][j - 1] * price
        for (i, k), prices in sample.prices.items()
        for j, (d, price) in product(sample.ranks(i)[:-1], prices.items())
        if drop[i][j - 1] * price
    }
    by_reserve = {
        (i, j, r): drop[i][j - 1] * reserve
        for i, j in build.rank
        for r, reserve in sample.reserves_met(i).items()
        if drop[i][j - 1] * reserve
    }
    label = sample.label
    build.variables("by_rival", by_rival, label("inkn"), bounds=(0, 1))
    build.variables("by_reserve", by_reserve, label("inn"), bounds=(0, 1))
    setters, at_rank, at_ratio = (defaultdict[Key, list[Any]](list) for _ in range(3))
    for (i, j, k, d), share in build.by_rival.items():
        for group in (setters[i, j], at_rank[i, j, k], at_ratio[i, k, d]):
            group.append(share)
    for (i, j, _), share in build.by_reserve.items():
        setters[i, j].append(share)

    @build.constraints(setters, label("in"))
    def one_threshold(m: Builder, i: int, j: int) -> object:
        return sum(setters[i, j]) <= _within(m, i, j)

    @build.constraints(at_rank, label("ink"))
    def rival_is_next(m: Builder, i: int, j: int, k: int) -> object:
        return sum(at_rank[i, j, k]) <= m.rank[k, j + 1]

    @build.constraints(at_ratio, label("ikn"))
    def rival_at_ratio(m: Builder, i: int, k: int, d: int) -> object:
        return sum(at_ratio[i, k, d]) <= _apart(m, sample, i, k, d)

    @build.constraints(by_reserve, label("inn"))
    def reserve_in_force(m: Builder, i: int, j: int, r: int) -> object:
        return m.by_reserve[i, j, r] <= m.reserve[sample.bidder[i], r]

    payments: list[Any] = [0.0] * sample.auctions.rows
    for amounts, shares in ((by_rival, build.by_rival), (by_reserve, build.by_reserve)):
        for key, amount in amounts.items():
            payments[key[0]] += amount * shares[key]
    return payments


def _pin(build: Builder, sample: _Coefficients) -> None:
    """Keep each threshold, as a share of the bid, at or above the rival's price and the reserve."""
    bids, threshold = sample.auctions.bids.tolist(), defaultdict[Key, Any](float)
    for (i, j, k, d), share in build.by_rival.items():
        threshold[i, j] += sample.prices[i, k][d] / bids[i] * share
    for (i, j, r), share in build.by_reserve.items():
        threshold[i, j] += sample.reserves_met(i)[r] / bids[i] * share

    @build.constraints(dict.fromkeys(key[:3] for key in build.by_rival), sample.label("ink"))
    def at_least_rival(m: Builder, i: int, j: int, k: int) -> object:
        prices = sample.prices[i, k].items()
        price = sum(each / bids[i] * _apart(m, sample, i, k, d) for d, each in prices)
        return threshold[i, j] >= price - (2 - _within(m, i, j) - m.rank[k, j + 1])

    @build.constraints(dict.fromkeys(key[:2] for key in build.by_reserve), sample.label("in"))
    def at_least_reserve(m: Builder, i: int, j: int) -> object:
        met = sample.reserves_met(i).items()
        reserve = sum(each / bids[i] * m.reserve[sample.bidder[i], r] for r, each in met)
        return threshold[i, j] >= reserve - (1 - _within(m, i, j))


def _within(build: Builder, row: int, rank: int) -> Any:
    return sum(build.rank[row, j] for j in range(1, rank + 1))


def _apart(build: Builder, sample: _Coefficients, i: int, k: int, d: int) -> Any:
    """Return 1 if k's bidder stands d steps above i's, else 0."""
    a, b = sample.bidder[i], sample.bidder[k]
    return 1 if a == b else build.apart[a, b, d] if a < b else build.apart[b, a, -d]
