"""Small random markets, rich in ties, zeros and extreme scales, with their reference."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

import lpauction as lp
from support.enumeration import Reference

RATES = [0, 0.1, 0.2, 0.3, 0.5, 0.6, 1]
BIDS = [0, 1, 1, 2, 3, 3, 5, 6, 10, 2.5, 7.31]
POWERS = [-9, -6, -3, 0, 0, 0, 3, 6, 9, 15]


@dataclass
class Market:
    bids: list
    ctr: list
    max_slot: list | None
    keys: dict
    power: int  # of ten, in the bids

    @property
    def auctions(self):
        return lp.Auctions.from_arrays(self.bids, self.ctr, self.max_slot)

    @property
    def mechanism(self):
        return lp.load_mechanism(self.keys)

    def reference(self, **extra):
        own = [self.keys["bidders"][str(i + 1)] for i in range(len(self.ctr))]
        weight = [
            rates[0] if terms["weight"] == "ctr" else terms["weight"]
            for terms, rates in zip(own, self.ctr, strict=True)
        ]
        others = {
            name: [terms[name] for terms in own]
            for name in ("offset", "reserve", "boost")
            if name in own[0]
        }
        allocation = self.keys["allocation"]
        return Reference(self.ctr, allocation, weight, max_slot=self.max_slot, **others, **extra)

    def assert_matches(self, outcome, **extra):
        reference = self.reference(**extra)
        runs = [reference.run(bids, self.keys["payment"]) for bids in self.bids]
        slots, payments = (np.ravel(part) for part in zip(*runs, strict=True))
        np.testing.assert_array_equal(outcome.slot_index, slots)
        # A payment of 0 may come out of a difference of amounts as large as the bidder's value.
        absolute_tolerance = np.where(payments == 0, 1e-13 * outcome.value, 0)
        assert (abs(outcome.payment - payments) <= 1e-9 * payments + absolute_tolerance).all(), (
            f"{outcome.payment} is not {payments}"
        )


@st.composite
def markets(draw, allocations=("matching", "rank", "customized-rank"), by_slot=False, mixed=False):
    """Three auctions among the same bidders. ``mixed`` gives each bid a scale of its own."""

    def several(strategy, count):
        return [draw(strategy) for _ in range(count)]

    bidders, slots = draw(st.integers(1, 4)), draw(st.integers(1, 4))
    allocation, power = draw(st.sampled_from(allocations)), draw(st.sampled_from(POWERS))

    def money(amounts, powers=(power,)):
        return st.builds(
            lambda amount, power: float(f"{amount}e{power}"),
            *map(st.sampled_from, (amounts, powers)),
        )

    ctr = [several(st.sampled_from(RATES), slots) for _ in range(bidders)]
    if draw(st.booleans()):
        ctr = [ctr[0]] * bidders
    if allocation != "matching" or draw(st.booleans()):
        ctr = [sorted(rates, reverse=True) for rates in ctr]
    bid = money(BIDS, POWERS) if mixed else money(BIDS)
    bid = st.lists(bid, min_size=slots, max_size=slots) if by_slot else bid
    options = {"weight": st.sampled_from([1, 1, 2, 0.5] + ["ctr"] * (not by_slot))}
    if draw(st.booleans()):
        options["weight"] = st.just(1)
    if not mixed and draw(st.booleans()):
        options["offset"] = money([0, 1, 3, -1])
    if not by_slot and draw(st.booleans()):
        options["reserve"] = money([0, 1, 3, 2.2])
    if not mixed and allocation == "matching" and draw(st.booleans()):
        options["boost"] = st.lists(money([0, 0, 0.3, 1, -0.3, -2]), min_size=slots, max_size=slots)
    payments = ["truthful"] + ["truthful", "next-price", "first-price"] * (not by_slot)
    keys = {
        "allocation": allocation,
        "payment": draw(st.sampled_from(payments)),
        "bidders": {str(i + 1): draw(st.fixed_dictionaries(options)) for i in range(bidders)},
    }
    max_slot = several(st.integers(1, slots), bidders) if draw(st.integers(0, 3)) == 0 else None
    return Market([several(bid, bidders) for _ in range(3)], ctr, max_slot, keys, power)
