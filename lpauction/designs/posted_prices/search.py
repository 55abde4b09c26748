"""The search for posted prices: exact line searches, in one price or several, from many starts."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from lpauction.core.arrays import Floats, Ints
from lpauction.market.auctions import Auctions
from lpauction.market.menus import slot_values

SHADE = 1e-9
"""A discount, as a share of every price, that makes an indifferent bidder take the dearer slot."""

_STARTS = 12
_SCOUTED = 1500  # Types. The starts are tried on no more, and only the best go on to all.
_FINALISTS = 2
_FEW_SLOTS = 4  # Up to here, every group of slots is shifted together.
_SWEEPS = 30
_SETTLED = 1e-6  # A sweep that gains less than this share of the objective ends a climb.
_NOISE = 1e-12


@dataclass(frozen=True, eq=False)
class Buyers:
    """The distinct types in a sample of lone bidders. Those who are indifferent favour the seller.

    Attributes:
        bids: (types, slots) per click, and ``clicks``; both are 0 for a slot without value.
        chances: (types,) each type's share of the sample.
        type_of: (auctions,) each one's type.
    """

    bids: Floats
    clicks: Floats
    chances: Floats
    revenue_share: float
    type_of: Ints

    @classmethod
    def of(cls, auctions: Auctions, revenue_share: float) -> Buyers:
        """Merge the equal auctions of a log with one bidder in each."""
        wanted = slot_values(auctions) > 0
        bids = np.where(wanted, auctions.bids.reshape(auctions.rows, -1), 0.0)
        rows = np.hstack([bids, auctions.clicks() * wanted])
        rows = rows[order := np.lexsort(rows.T)]
        is_new = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))
        bids, clicks = np.hsplit(rows[is_new], 2)
        type_of = np.empty(len(rows), np.int64)
        type_of[order] = np.cumsum(is_new) - 1
        return cls(bids, clicks, np.bincount(type_of) / len(rows), revenue_share, type_of)

    @cached_property
    def top(self) -> Floats:
        """(slots,) the highest bid for each."""
        return self.bids.max(axis=0)

    @cached_property
    def _options(self) -> tuple[Floats, Floats]:
        """(types, 1 + slots) clicks and values. Option 0 is going without."""
        clicks = np.pad(self.clicks, ((0, 0), (1, 0)))
        return clicks, clicks * np.pad(self.bids, ((0, 0), (1, 0)))

    def _amounts(self, prices: Floats) -> Floats:
        return self._options[0] * np.append(0.0, prices)

    def _worth(self, payments: Floats, values: Floats) -> Floats:
        return self.revenue_share * payments + (1 - self.revenue_share) * values

    def choices(self, prices: Floats) -> Ints:
        """Return (types,) the slot that each takes at these finite prices, from 1, or 0 for none."""
        return np.argmax(self._options[1] - self._amounts(prices * (1 - SHADE)), axis=1)

    def objective(self, prices: Floats) -> float:
        """Return the mean objective at these finite prices."""
        clicks, values = self._options
        choice = self.choices(prices)
        taken = np.arange(len(choice)), choice
        payments = clicks[taken] * np.append(0.0, prices)[choice]
        return float(self.chances @ self._worth(payments, values[taken]))

    def best_along(self, prices: Floats, direction: Floats) -> Floats:
        """Return the best prices on the line through ``prices`` along ``direction`` ≥ 0.

        The objective rises linearly until some type switches, so only those points are tried.
        """
        moving = direction > 0
        origin = np.maximum(prices - direction * (prices[moving] / direction[moving]).min(), 0.0)
        end = ((2 * self.top - origin)[moving] / direction[moving]).max()
        payments, rises = self._amounts(origin), self._amounts(direction)
        level = self.chances[:, None] * self._worth(payments, self._options[1])
        slope = self.chances[:, None] * self.revenue_share * rises
        first = np.arange(len(payments)), self.choices(origin)
        places, points = [np.array([-np.inf])], [np.zeros(1)]
        changes = [np.array([[level[first].sum()], [slope[first].sum()]])]
        for who, old, new, place in self._switches(payments, rises, first[1], end):
            surplus = [self._options[1][who, each] - payments[who, each] for each in (old, new)]
            places.append(place)
            points.append((surplus[0] - surplus[1]) / (rises[who, old] - rises[who, new]))
            changes.append(np.stack([part[who, new] - part[who, old] for part in (level, slope)]))
        order = np.argsort(switches := np.concatenate(places))
        x = np.clip(np.concatenate(points)[order], 0.0, max(end, 0.0))
        piece = np.searchsorted(switches[order], x) - 1
        levels, slopes = np.cumsum(np.hstack(changes)[:, order], axis=1)[:, piece]
        return origin + direction * x[np.argmax(levels + slopes * x)]

    def _switches(
        self, payments: Floats, rises: Floats, choice: Ints, end: float
    ) -> Iterator[tuple[Ints, Ints, Ints, Floats]]:
        """Yield who switches next, from what, to what and where, up to ``end`` along a line."""
        surplus = self._options[1] / (1 - SHADE) - payments
        who = np.flatnonzero(rises[np.arange(len(choice)), choice])
        choice = choice[who]
        while len(who):
            slower = rises[who, choice, None] - rises[who]
            lead = surplus[who, choice, None] - surplus[who]
            crossing = np.divide(lead, slower, out=np.full(lead.shape, np.inf), where=slower > 0)
            new, place = crossing.argmin(axis=1), crossing.min(axis=1)
            going = place <= end
            yield who[going], choice[going], new[going], place[going]
            going &= rises[who, new] > 0
            who, choice = who[going], new[going]


def search(buyers: Buyers, rng: np.random.Generator, deadline: float) -> Floats:
    """Return the best finite prices found, or the best so far at ``deadline``."""
    scouts = buyers
    if len(buyers.chances) > _SCOUTED:
        drawn = rng.choice(len(buyers.chances), _SCOUTED, p=buyers.chances)
        chances = np.full(_SCOUTED, 1 / _SCOUTED)
        scouts = replace(
            buyers, bids=buyers.bids[drawn], clicks=buyers.clicks[drawn], chances=chances
        )
    slots = np.arange(len(buyers.top))
    random = scouts.bids[rng.integers(len(scouts.bids), size=(_STARTS, len(slots))), slots]
    starts = [0 * buyers.top, 2 * buyers.top, *random]
    found = [_climb(scouts, start, deadline) for start in starts]
    finalists = sorted(found, key=buyers.objective, reverse=True)[:_FINALISTS]
    return max((_climb(buyers, start, deadline) for start in finalists), key=buyers.objective)


def _climb(buyers: Buyers, prices: Floats, deadline: float) -> Floats:
    total = buyers.objective(prices)
    for _ in range(_SWEEPS):
        before = total
        for direction in _directions(buyers, prices):
            if time.perf_counter() >= deadline:
                return prices
            moved = buyers.best_along(prices, direction)
            if (reached := buyers.objective(moved)) > total * (1 + _NOISE):
                prices, total = moved, reached
        if total - before <= _SETTLED * total:
            break
    return prices


def _directions(buyers: Buyers, prices: Floats) -> Iterator[Floats]:
    """Yield moves of one price, then shifts that add the same payment to several slots.

    A bidder torn between two slots blocks a rise in either price alone, but not in both.
    """
    clicks = buyers.clicks.sum(axis=0) / np.maximum(np.count_nonzero(buyers.clicks, axis=0), 1)
    slots = [int(slot) for slot in np.argsort(clicks * prices) if clicks[slot]]
    groups = [[slot] for slot in slots]
    if len(slots) <= _FEW_SLOTS:
        groups += [list(g) for size in range(2, len(slots) + 1) for g in combinations(slots, size)]
    else:
        groups += [slots[:cut] for cut in range(2, len(slots))]
        groups += [slots[cut:] for cut in range(len(slots) - 1)]
    for group in groups:
        direction = np.zeros(len(prices))
        direction[group] = clicks[group].max() / clicks[group]
        yield direction
