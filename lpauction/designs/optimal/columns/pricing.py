"""The clicks that a scoring rule gives each type, on average over its rivals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpauction.core.arrays import Floats, Ints
from lpauction.engines.base import ScoredAuctions, ThresholdsFor
from lpauction.engines.fast import FastEngine
from lpauction.kernels.compiling import kernel
from lpauction.market.auctions import Auctions
from lpauction.market.type_space import TypeSpace

MOST_LISTED = 70_000
"""With no more profiles than this, all are listed, and nothing is an estimate."""

BATCH = 10_000
_CERTAIN = 2.0**60  # Weights are whole numbers, because the compiler vectorises sums only of those.


@dataclass(frozen=True, eq=False)
class Profiles:
    """Profiles of types.

    Attributes:
        kinds: (profiles, bidders) places in the list of all the bidders' types.
        chances: (profiles,) which sum to 1.
    """

    space: TypeSpace
    kinds: Ints
    chances: Floats

    @classmethod
    def of(cls, space: TypeSpace, count: int, rng: np.random.Generator) -> "Profiles":
        """List them all if they are few. Else draw ``count``, with each type as often as is due."""
        if space.profiles <= MOST_LISTED:
            own, chances = [space.own(i) for i in range(len(space.bidders))], space.probability
        else:
            own, chances = [], np.full(count, 1 / count)
            for types in space.bidders:
                points = (np.arange(count) + rng.random()) / count
                kinds = np.searchsorted(types.probability.cumsum()[:-1], points, "right")
                own.append(rng.permutation(kinds))
        return cls(space, np.column_stack(own) + [span.start for span in space.spans], chances)

    def clicks(self, scores: Floats) -> Floats:
        """Return the mean clicks of each type under a rule: like ``scores``, (types, 1 or slots).

        Every type is tried against the rivals of every profile. It takes the slot in which its term
        most exceeds what the rivals lose, and the engine finds those losses for all bidders at once.
        """
        space, slots, ctr = self.space, self.space.slots, self.space.ctr
        terms = ctr * scores * (np.arange(slots) < space.stacked("last_slot")[:, None])
        score = np.where(terms > 0, scores, -np.inf)[self.kinds.ravel()]
        scored = ScoredAuctions(self._auctions, "matching", score)
        found = FastEngine().allocate(scored, ThresholdsFor.EVERYONE)
        losses = np.empty((self.kinds.size, slots))
        losses[found.rows] = found.externalities[:, :-1] - found.externalities[:, -1:]
        losses = np.ascontiguousarray(losses.reshape(*self.kinds.shape, slots).transpose(1, 2, 0))
        weights = np.round(self.chances * _CERTAIN).astype(np.int64)
        won, room = (
            np.zeros(terms.shape, np.int64),
            (np.empty(len(weights)), np.empty_like(weights)),
        )
        for own, span in zip(losses, space.spans, strict=True):
            _count_wins(terms[span], own, weights, *room, won[span])
        clicks = ctr * won / _CERTAIN
        return clicks if space.by_slot else clicks.sum(axis=1, keepdims=True)

    @cached_property
    def _auctions(self) -> Auctions:
        """Auctions without a ``max_slot``, so that the engine prices every slot for everyone."""
        ctr = [types.ctr for types in self.space.bidders]
        return Auctions.from_arrays(np.zeros(self.kinds.shape), ctr)


def fresh_clicks(
    space: TypeSpace, scores: Floats, count: float, rng: np.random.Generator
) -> Floats:
    """Return (batches, types, 1 or slots) a rule's clicks on about ``count`` new profiles."""
    batches = 1 if space.profiles <= MOST_LISTED else int(np.ceil(count / BATCH))
    size = int(count / batches)
    return np.array([Profiles.of(space, size, rng).clicks(scores) for _ in range(batches)])


@kernel
def _count_wins(
    terms: Floats, losses: Floats, weights: Ints, best: Floats, taken: Ints, won: Ints
) -> None:
    """Write (types, slots) the weight of the profiles in which one bidder's type takes each slot."""
    for kind in range(len(terms)):
        for profile in range(len(weights)):
            best[profile], taken[profile] = 0.0, -1
        for slot in range(terms.shape[1]):
            term = terms[kind, slot]
            if term > 0:
                for profile in range(len(weights)):
                    gain, held, other = term - losses[slot, profile], best[profile], taken[profile]
                    taken[profile] = slot if gain > held else other
                    best[profile] = max(gain, held)
        for slot in range(terms.shape[1]):
            if terms[kind, slot] > 0:
                total = 0
                for profile in range(len(weights)):
                    total += weights[profile] * (taken[profile] == slot)
                won[kind, slot] = total
