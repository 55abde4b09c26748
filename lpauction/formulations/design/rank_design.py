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
    auctions: Auctions, factor: Floats, floor: Floats, grid: Grid, revenue_share: float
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

    Args:
        auctions: all the rows of an auction have the same eligible slots.
        factor: (rows,) what multiplies each row's weight.
        floor: (rows,) each row's reserve is the greater of this and its bidder's.
    """
    model, sample = pyo.ConcreteModel("rank_design"), _Coefficients(auctions, factor, floor, grid)
    _choose(model, sample)
    _rank(model, sample)
    revenue = _price(model, sample) if revenue_share else 0.0
    worth = (sample.clicks * auctions.bids[:, None]).tolist()
    welfare = sum(worth[i][j - 1] * model.rank[i, j] for i, j in model.rank)
    total = revenue_share * revenue + (1 - revenue_share) * welfare
    model.mean_objective = pyo.Objective(expr=total / len(auctions), sense=pyo.maximize)
    return model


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


def _choose(model: pyo.ConcreteModel, sample: _Coefficients) -> None:
    """Add the choice of parameters, and the ratio that it implies for each pair who meet."""
    grid, bidders = sample.grid, sorted(set(sample.bidder))
    met = sorted({(sample.bidder[i], sample.bidder[k]) for i, k in sample.rivals})
    pairs = [(a, b) for a, b in met if a < b]
    model.weight = pyo.Var([(a, g) for a in bidders for g in grid.steps[a]], domain=pyo.Binary)
    model.reserve = pyo.Var(
        [(a, r) for a in bidders for r in range(len(grid.reserves[a]))], domain=pyo.Binary
    )
    model.both = _shares(
        [(a, b, *gh) for a, b in pairs for gh in product(grid.steps[a], grid.steps[b])]
    )
    model.apart = _shares([(a, b, d) for a, b in pairs for d in sample.differences(a, b)])

    @model.Constraint(bidders)
    def one_weight(m: pyo.ConcreteModel, a: int) -> object:
        return sum(m.weight[a, g] for g in grid.steps[a]) == 1

    @model.Constraint(bidders)
    def one_reserve(m: pyo.ConcreteModel, a: int) -> object:
        return sum(m.reserve[a, r] for r in range(len(grid.reserves[a]))) == 1

    @model.Constraint([(a, b, g) for a, b in met if a != b for g in grid.steps[a]])
    def pair_agrees(m: pyo.ConcreteModel, a: int, b: int, g: int) -> object:
        joint = (m.both[a, b, g, h] if a < b else m.both[b, a, h, g] for h in grid.steps[b])
        return sum(joint) == m.weight[a, g]

    @model.Constraint(list(model.apart))
    def steps_apart(m: pyo.ConcreteModel, a: int, b: int, d: int) -> object:
        joint = (m.both[a, b, g, g + d] for g in grid.steps[a] if g + d in grid.steps[b])
        return m.apart[a, b, d] == sum(joint)


def _rank(model: pyo.ConcreteModel, sample: _Coefficients) -> None:
    """Add each row's rank. Whole weights and reserves leave only the rule's own ranking feasible."""
    auctions, rows = sample.auctions, range(sample.auctions.rows)
    model.rank = _shares([(i, j) for i in rows for j in sample.ranks(i)])
    eligible = [
        sum(model.reserve[sample.bidder[i], r] for r in sample.reserves_met(i)) for i in rows
    ]

    @model.Constraint(rows)
    def meets_reserve(m: pyo.ConcreteModel, i: int) -> object:
        return _within(m, i, sample.last_rank[i]) <= eligible[i]

    @model.Constraint(
        [(t, j) for t, i in enumerate(auctions.offsets[:-1]) for j in sample.ranks(i)]
    )
    def one_bidder_each(m: pyo.ConcreteModel, auction: int, j: int) -> object:
        return sum(m.rank[i, j] for i in sample.rows(auction)) <= 1

    @model.Constraint(list(model.rank))
    def no_gap(m: pyo.ConcreteModel, i: int, j: int) -> object:
        filled = sum(m.rank[k, j] for k in sample.rows(auctions.auction[i]))
        return filled + _within(m, i, j - 1) >= eligible[i]

    @model.Constraint(
        [(i, k, j) for (i, k), ds in sample.prices.items() if ds for j in sample.ranks(i)]
    )
    def in_order(m: pyo.ConcreteModel, i: int, k: int, j: int) -> object:
        ahead = sum(_apart(m, sample, i, k, d) for d in sample.prices[i, k])
        return _within(m, k, j) - _within(m, i, j - 1) <= 2 - ahead - eligible[i]


def _price(model: pyo.ConcreteModel, sample: _Coefficients) -> Any:
    """Add who sets each threshold, and return the revenue. Maximising picks the higher setter."""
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
        for i, j in model.rank
        for r, reserve in sample.reserves_met(i).items()
        if drop[i][j - 1] * reserve
    }
    model.by_rival, model.by_reserve = _shares(list(by_rival)), _shares(list(by_reserve))
    setters, at_rank, at_ratio = (defaultdict[tuple[int, ...], list[Any]](list) for _ in range(3))
    for (i, j, k, d), share in model.by_rival.items():
        for group in (setters[i, j], at_rank[i, j, k], at_ratio[i, k, d]):
            group.append(share)
    for (i, j, _), share in model.by_reserve.items():
        setters[i, j].append(share)

    @model.Constraint(list(setters))
    def one_threshold(m: pyo.ConcreteModel, i: int, j: int) -> object:
        return sum(setters[i, j]) <= _within(m, i, j)

    @model.Constraint(list(at_rank))
    def rival_is_next(m: pyo.ConcreteModel, i: int, j: int, k: int) -> object:
        return sum(at_rank[i, j, k]) <= m.rank[k, j + 1]

    @model.Constraint(list(at_ratio))
    def rival_at_ratio(m: pyo.ConcreteModel, i: int, k: int, d: int) -> object:
        return sum(at_ratio[i, k, d]) <= _apart(m, sample, i, k, d)

    @model.Constraint(list(by_reserve))
    def reserve_in_force(m: pyo.ConcreteModel, i: int, j: int, r: int) -> object:
        return m.by_reserve[i, j, r] <= m.reserve[sample.bidder[i], r]

    from_rivals = sum(amount * model.by_rival[key] for key, amount in by_rival.items())
    return from_rivals + sum(amount * model.by_reserve[key] for key, amount in by_reserve.items())


def _shares(index: Sequence[tuple[int, ...]]) -> pyo.Var:
    return pyo.Var(index, bounds=(0, 1))


def _within(model: pyo.ConcreteModel, row: int, rank: int) -> Any:
    return sum(model.rank[row, j] for j in range(1, rank + 1))


def _apart(model: pyo.ConcreteModel, sample: _Coefficients, i: int, k: int, d: int) -> Any:
    """Return 1 if k's bidder stands d steps above i's, else 0."""
    a, b = sample.bidder[i], sample.bidder[k]
    return 1 if a == b else model.apart[a, b, d] if a < b else model.apart[b, a, -d]
