"""Finite types: what each bidder may be, how likely that is, and which lies are open to it."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpauction.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Types:
    """One bidder's distinct types.

    Attributes:
        ctr: (slots,) its click rates.
        values: (types, 1) per click, or (types, slots) by slot, where 0 is no bid.
        last_slot: (types,) how many slots, from the first, the type may take; 0 if it is absent.
        probability: (types,) which sums to 1.
        means: like ``values``, the mean of the bids that were rounded down to each; None if none was.
    """

    label: str
    ctr: Floats
    values: Floats
    last_slot: Ints
    probability: Floats
    means: Floats | None = None

    @classmethod
    def of(
        cls,
        label: str,
        ctr: Floats,
        values: Floats,
        last_slot: Ints,
        weights: Floats,
        bids: Floats | None = None,
    ) -> "Types":
        """Sort types and add up those that are alike, since no bid could tell them apart.

        ``bids`` are what the ``values`` were before they were rounded down, if they were.
        """
        keys, index = np.unique(np.column_stack([last_slot, values]), axis=0, return_inverse=True)
        totals, means = np.bincount(index.ravel(), weights), None
        if bids is not None:
            excess = [np.bincount(index.ravel(), weights * each) for each in (bids - values).T]
            means = keys[:, 1:] + np.transpose(excess / np.where(totals > 0, totals, 1.0))
        probability = totals / weights.sum()
        return cls(label, ctr, keys[:, 1:], keys[:, 0].astype(np.int64), probability, means)

    def __len__(self) -> int:
        return len(self.last_slot)

    @property
    def mean_values(self) -> Floats:
        """What a click is worth to each type on average, which is what welfare counts."""
        return self.values if self.means is None else self.means

    @cached_property
    def worth(self) -> Floats:
        """(types, slots) clicks times value, and 0 past the type's last slot."""
        return np.where(
            np.arange(len(self.ctr)) < self.last_slot[:, None], self.ctr * self.values, 0.0
        )

    @cached_property
    def levels(self) -> list[Ints]:
        """The types of each last slot, from the first up, each by rising value.

        An absent type is in none of them.
        """
        order = np.lexsort(self.values.T[::-1])
        return [order[self.last_slot[order] == last] for last in np.unique(self.last_slot) if last]

    @property
    def is_grid(self) -> bool:
        """Whether each type has one value, and every last slot has the same values."""
        values = [self.values[level] for level in self.levels]
        return self.values.shape[1] == 1 and all(np.array_equal(values[0], v) for v in values)

    def lies(self) -> Ints:
        """Return (lies, 2) a true type and a report: if none of these gains, no lie does.

        On a grid, a far lie is a chain of steps to a neighbour, so only those steps are listed.
        """
        if not self.is_grid:
            is_open = (self.last_slot[:, None] >= self.last_slot) & (self.last_slot > 0)
            return np.argwhere(is_open & ~np.eye(len(self), dtype=bool))
        steps = self.steps()
        fewer = [np.column_stack([high, low]) for low, high in combinations(self.levels, 2)]
        return np.concatenate([steps[:, ::-1], steps, *fewer])

    def steps(self) -> Ints:
        """Return (steps, 2) each type and the type of the next value with the same last slot."""
        return np.concatenate([np.column_stack([each[:-1], each[1:]]) for each in self.levels])


@dataclass(frozen=True, eq=False)
class TypeSpace:
    """Independent bidders. A profile is one type for each; the last bidder's changes fastest.

    Attributes:
        by_slot: whether values are given slot by slot.
        slotted: whether bidders state a ``max_slot``.
        anonymous: whether the bidders are seats, which an auction's rows take in tie order.
    """

    bidders: tuple[Types, ...]
    by_slot: bool = False
    slotted: bool = False
    anonymous: bool = False

    @property
    def slots(self) -> int:
        """The number of slots."""
        return len(self.bidders[0].ctr)

    @property
    def profiles(self) -> int:
        """The number of profiles."""
        return math.prod(map(len, self.bidders))

    @cached_property
    def probability(self) -> Floats:
        """(profiles,) the chance of each."""
        chances = np.ones(1)
        for types in self.bidders:
            chances = np.outer(chances, types.probability).ravel()
        return chances

    @cached_property
    def spans(self) -> list[slice]:
        """Where each bidder's types stand in a list of all the bidders' types."""
        ends = np.cumsum([0, *map(len, self.bidders)]).tolist()
        return [slice(*pair) for pair in pairwise(ends)]

    def stacked(self, attribute: str) -> NDArray[Any]:
        """Return one of the arrays of ``Types`` for all the bidders' types."""
        return np.concatenate([getattr(types, attribute) for types in self.bidders])

    @cached_property
    def ctr(self) -> Floats:
        """(types, slots) the click rates of all the bidders' types."""
        return np.repeat([types.ctr for types in self.bidders], [*map(len, self.bidders)], axis=0)

    def stride(self, bidder: int) -> int:
        """Return how far the profile's number moves with one step in this bidder's type."""
        return math.prod(map(len, self.bidders[bidder + 1 :]))

    def own(self, bidder: int) -> Ints:
        """Return (profiles,) this bidder's type in each."""
        return np.arange(self.profiles) // self.stride(bidder) % len(self.bidders[bidder])

    def against(self, bidder: int) -> Ints:
        """Return (types, rivals' profiles) the profile that the two make together."""
        count = len(self.bidders[bidder])
        numbers = np.arange(self.profiles).reshape(-1, count, self.stride(bidder))
        return numbers.transpose(1, 0, 2).reshape(count, -1)

    def beliefs(self, bidder: int) -> Floats:
        """Return (rivals' profiles,) the chance of each."""
        return self.probability[self.against(bidder)].sum(axis=0)

    def describe(self, bidder: int, digits: int = 12) -> list[str]:
        """Name each of this bidder's types, as in "3, max_slot 1"."""
        types, names = self.bidders[bidder], []
        for values, last_slot in zip(types.values.tolist(), types.last_slot.tolist(), strict=True):
            name = ", ".join(f"{value:.{digits}g}" for value in values)
            name = (
                f"[{name}]" if self.by_slot else name
            ) + f", max_slot {last_slot}" * self.slotted
            names.append(name if last_slot else "absent")
        # The names are a model's indices, so no two may be the same.
        return names if len({*names}) == len(names) or digits > 12 else self.describe(bidder, 17)
