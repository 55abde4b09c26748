"""A reference that shares nothing with the package: every matching, in exact fractions.

Payments come from the allocation alone, by Myerson's identity T = b x(b) − ∫₀ᵇ x(u) du.
"""

import math
from copy import copy
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations, pairwise, product


def exact(number):
    """Read a float as the decimal that it prints as, so that 0.1 × 3 equals 0.3."""
    return number if isinstance(number, Fraction) else Fraction(repr(float(number)))


def matchings(bidders, slots):
    for choice in product([None, *range(slots)], repeat=bidders):
        taken = [slot for slot in choice if slot is not None]
        if len(set(taken)) == len(taken):
            yield choice


@dataclass
class Reference:
    """One auction. Each list has an entry for each bidder, in tie order."""

    ctr: list
    allocation: str = "matching"
    weight: list = None
    offset: list = None
    reserve: list = None
    boost: list = None
    max_slot: list = None
    feasible: object = field(default=lambda choice: True)
    steps: dict = None  # φ as a staircase: the level from each bid on

    def __post_init__(self):
        self.bidders, self.slots = len(self.ctr), len(self.ctr[0])
        self.ctr = [[exact(rate) for rate in row] for row in self.ctr]
        for name, default in (("weight", 1), ("offset", 0), ("reserve", 0)):
            setattr(self, name, [exact(x) for x in getattr(self, name) or [default] * self.bidders])
        boost = self.boost or [[0] * self.slots] * self.bidders
        self.boost = [[exact(x) for x in row] for row in boost]
        self.max_slot = self.max_slot or [self.slots] * self.bidders
        self.choices = list(filter(self.feasible, matchings(self.bidders, self.slots)))

    def term(self, i, j, bid):
        """What bidder i counts for in slot j, or None if it may not win it."""
        bid = bid[j] if isinstance(bid, list) else bid
        level = bid
        if self.steps:
            if bid < min(self.steps):
                return None
            level = self.steps[max(start for start in self.steps if start <= bid)]
        score = self.weight[i] * (level - self.offset[i])
        term = score if self.allocation == "rank" else self.ctr[i][j] * score + self.boost[i][j]
        negative = term < 0 or (score < 0 and not self.boost[i][j])
        return None if negative or bid < self.reserve[i] or j >= self.max_slot[i] else term

    def allocate(self, bids):
        terms = [[self.term(i, j, bids[i]) for j in range(self.slots)] for i in range(len(bids))]

        def allowed(choice):
            return all(j is None or terms[i][j] is not None for i, j in enumerate(choice))

        def as_matching(choice):
            liking = [(-1, 0) if j is None else (self.ctr[i][j], -j) for i, j in enumerate(choice)]
            return sum(terms[i][j] for i, j in enumerate(choice) if j is not None), liking

        def as_ranking(choice):
            holder = {j: i for i, j in enumerate(choice)}
            return [
                (terms[holder[j]][j], -holder[j]) if j in holder else (-1, 0)
                for j in range(self.slots)
            ]

        merit = as_matching if self.allocation == "matching" else as_ranking
        return max(filter(allowed, self.choices), key=merit)

    def clicks(self, i, slot):
        return 0 if slot is None else self.ctr[i][slot]

    def staircase(self, i, bids):
        """Return (low, high, slot) for each stretch of bidder i's bid, from 0 up to its own."""
        points = {Fraction(0), bids[i], self.reserve[i], self.offset[i]}
        if self.steps:
            points |= set(self.steps)
        elif self.weight[i]:
            points |= {s / self.weight[i] + self.offset[i] for s in self._crossings(i, bids)}
        points = sorted(point for point in points if 0 <= point <= bids[i])
        return [
            (low, high, self.allocate([*bids[:i], (low + high) / 2, *bids[i + 1 :]])[i])
            for low, high in pairwise(points)
        ]

    def _crossings(self, i, bids):
        """Every score of bidder i at which its slot could change."""
        others = [k for k in range(self.bidders) if k != i]
        if self.allocation != "matching":
            factors = [1] * self.slots if self.allocation == "rank" else self.ctr[i]
            rivals = [(self.term(k, j, bids[k]), j) for k in others for j in range(self.slots)]
            return {term / factors[j] for term, j in rivals if term is not None and factors[j]}
        best = {}
        for choice in self.choices:
            terms = [self.term(k, choice[k], bids[k]) for k in others if choice[k] is not None]
            if None not in terms:
                total = sum(terms) + (0 if choice[i] is None else self.boost[i][choice[i]])
                best[choice[i]] = max(best.get(choice[i], total), total)
        lines = [(self.clicks(i, slot), total) for slot, total in best.items()]
        return {(b - d) / (c - a) for (a, b), (c, d) in combinations(lines, 2) if a != c}

    def run(self, bids, payment="truthful"):
        """Return each bidder's slot from 0 (−1 for none) and its payment."""
        by_slot = isinstance(bids[0], list)
        bids = [[exact(x) for x in bid] if by_slot else exact(bid) for bid in bids]
        choice = self.allocate(bids)
        pay = self._affine_payment if by_slot else self._payment
        paid = [0 if j is None else pay(i, j, bids, payment) for i, j in enumerate(choice)]
        return [-1 if j is None else j for j in choice], [float(x) for x in paid]

    def rounded(self, bids, round_to=None, round="nearest", increment=0):
        """As ``run`` under next-price payments, at min(bid, max(reserve, round(t) + increment))."""
        bids = [exact(bid) for bid in bids]
        choice, paid = self.allocate(bids), [0.0] * self.bidders
        for i, slot in enumerate(choice):
            if slot is None or not self.clicks(i, slot):
                continue
            free, absent = copy(self), copy(self)
            free.reserve = [*self.reserve[:i], Fraction(0), *self.reserve[i + 1 :]]
            absent.max_slot = [*self.max_slot[:i], 0, *self.max_slot[i + 1 :]]
            price = free._payment(i, slot, bids, "next-price") / self.clicks(i, slot)
            if slot in absent.allocate(bids):  # There is a rival to beat.
                if round_to is not None:
                    steps = price / exact(round_to) + Fraction(round == "nearest", 2)
                    price = (math.ceil if round == "up" else math.floor)(steps) * exact(round_to)
                price += exact(increment)
            paid[i] = float(self.clicks(i, slot) * min(bids[i], max(self.reserve[i], price)))
        return [-1 if j is None else j for j in choice], paid

    def _payment(self, i, slot, bids, payment):
        clicks = self.clicks(i, slot)
        if payment == "first-price":
            return clicks * bids[i]
        steps = self.staircase(i, bids)
        if payment == "truthful":
            return clicks * bids[i] - sum((b - a) * self.clicks(i, j) for a, b, j in steps)
        if self.allocation == "matching":
            kept = [a for a, _, j in steps if self.clicks(i, j) >= clicks]
        else:
            kept = [a for a, _, j in steps if j == slot]
        return clicks * min(kept, default=bids[i])

    def _affine_payment(self, i, slot, bids, payment):
        def optimum(bids):
            choice = enumerate(self.allocate(bids))
            return sum(self.term(k, j, bids[k]) for k, j in choice if j is not None)

        assert payment == "truthful"
        silent = [*bids[:i], [Fraction(0)] * self.slots, *bids[i + 1 :]]
        surplus = (optimum(bids) - optimum(silent)) / self.weight[i]
        return self.ctr[i][slot] * bids[i][slot] - surplus
