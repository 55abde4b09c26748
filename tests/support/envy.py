"""Envy-free equilibria by plain loops and SciPy's LP, with no code of the package in them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog

import lpauction as lp


@dataclass
class Game:
    """One auction under a next-price rank rule."""

    clicks: np.ndarray
    weight: np.ndarray
    reserve: np.ndarray
    offset: np.ndarray
    last_slot: np.ndarray

    @classmethod
    def draw(cls, rng, *, separable=True, reserves="none", short=False, flat=False):
        """``reserves`` is "none", "even" (one reserve on scores) or "uneven"."""
        bidders, slots = rng.integers(1, 7), rng.integers(1, 5)
        shape = (1 if separable else bidders, slots)
        rates = rng.choice([0, 0.5, 0.5, 1], shape) if flat else rng.uniform(0.05, 1, shape)
        clicks = -np.sort(-rates) * rng.choice([0.5, 1, 2], (bidders, 1))
        weight, nothing = rng.choice([0.5, 1, 1, 2], bidders), np.zeros(bidders)
        uneven = reserves == "uneven"
        reserve = rng.uniform(0, 3, bidders) if uneven else 2 * (reserves == "even") / weight
        offset = rng.choice([-1, 0, 0, 1.5], bidders) if uneven else nothing
        last_slot = rng.integers(1, slots + 1, bidders) if short else np.full(bidders, slots)
        return cls(clicks, weight, reserve, offset, last_slot)

    def rule(self, payment="next-price"):
        terms = zip(self.weight.tolist(), self.reserve.tolist(), self.offset.tolist(), strict=True)
        bidders = {
            str(i + 1): {"weight": weight, "reserve": reserve, "offset": offset}
            for i, (weight, reserve, offset) in enumerate(terms)
        }
        return lp.load_mechanism({"allocation": "rank", "payment": payment, "bidders": bidders})

    def auctions(self, bids):
        return lp.Auctions.from_arrays([bids], self.clicks, self.last_slot)

    def scaled(self, factor):
        return replace(self, reserve=self.reserve * factor, offset=self.offset * factor)

    def ranking(self, bids):
        """Return each slot's holder and runner-up, with None for nobody."""
        score = self.weight * (bids - self.offset)
        left = [i for i in np.argsort(-score, kind="stable") if bids[i] >= self.floor[i]]
        holders, setters = [], []
        for slot in range(self.clicks.shape[1]):
            left = [i for i in left if self.last_slot[i] > slot]
            holders.append(left.pop(0) if left else None)
            setters.append(left[0] if left else None)
        return holders, setters

    @property
    def floor(self):
        return np.maximum(self.reserve, self.offset)

    def envy(self, values, bids, ranking=None):
        """Return what each bidder would gain by its best swap, or by leaving."""
        holders, setters = ranking or self.ranking(bids)
        score, gains = self.weight * (bids - self.offset), []
        for i, value in enumerate(values):
            surplus = [0.0]
            for slot in range(self.last_slot[i]):
                threshold = 0 if setters[slot] is None else score[setters[slot]]
                price = max(self.reserve[i], self.offset[i] + threshold / self.weight[i])
                surplus.append(self.clicks[i, slot] * (value - price))
            gains.append(max(surplus) - surplus[holders.index(i) + 1 if i in holders else 0])
        return np.array(gains)

    def equilibrium(self, values, blend):
        """Varian's recursion for separable rates: ``blend`` is 0 at the lowest, 1 at the highest."""
        score, rates = self.weight * values, self.clicks[0] / self.clicks[0, 0]
        order = [i for i in np.argsort(-score) if values[i] >= self.reserve[i]]
        bids, rates = values.copy(), np.append(rates, 0)
        payment = 0.0
        if len(order) < len(rates):
            payment = rates[len(order) - 1] * self.weight[0] * self.reserve[0]
        for place in range(min(len(order), len(rates)) - 1, 0, -1):
            share = blend()
            margin = (1 - share) * score[order[place]] + share * score[order[place - 1]]
            payment += margin * (rates[place - 1] - rates[place])
            bids[order[place]] = payment / rates[place - 1] / self.weight[order[place]]
        bids[order[:1]] *= 2  # Any bid keeps the top slot if it clears the second, which may tie.
        return bids

    def solve(self, ranked_as, *, values=None):
        """Solve a dense LP over bids that rank like ``ranked_as``, for a game with no or even reserves.

        With ``values``, return the least envy-free revenue; without, the least change to the bids
        that lets any values fit. None means that there is no such thing.
        """
        count, (holders, setters) = len(ranked_as), self.ranking(ranked_as)
        bid, value, size, [one] = np.split(np.eye(3 * count + 1), count * np.arange(1, 4))
        score, revenue = bid * self.weight[:, None], 0 * one
        running = np.flatnonzero(ranked_as >= self.reserve)
        rows = [self.reserve[i] * one - bid[i] for i in running]
        reserve = self.reserve[0] * self.weight[0] * one
        thresholds = [reserve if runner_up is None else score[runner_up] for runner_up in setters]
        for slot, (holder, runner_up) in enumerate(zip(holders, setters, strict=True)):
            if runner_up is not None:
                left = [i for i in running if i not in holders[: slot + 1]]
                rows += [score[i] - score[runner_up] for i in left if self.last_slot[i] > slot]
                rows.append(score[runner_up] - score[holder])
            if holder is not None:
                revenue += self.clicks[holder, slot] * thresholds[slot] / self.weight[holder]
        for i in range(count):
            surplus = [0 * revenue] + [
                self.clicks[i, j] * (value[i] - thresholds[j] / self.weight[i])
                for j in range(self.last_slot[i])
            ]
            own = surplus[holders.index(i) + 1 if i in holders else 0]
            rows += [other - own for other in surplus]
        limits = np.r_[np.zeros(len(rows)), ranked_as, -ranked_as]
        rows += [*(bid - size), *(-bid - size)]
        if values is None:
            return linprog(size.sum(0), rows, limits, [one], [1]).fun
        return linprog(revenue, rows, limits, [one, *value], [1, *values]).fun
