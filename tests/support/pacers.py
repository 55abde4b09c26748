"""A market whose bidders pace, with a pricer and a pacer that share no code with lpauction."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

SLOTS = np.array([1.0, 0.6, 0.3])
RIVALS, CAP = 6, 10.0


@dataclass(frozen=True)
class Market:
    """(auctions, RIVALS) who bids and its value; and by bidder its quality, budget and kind."""

    who: np.ndarray
    values: np.ndarray
    quality: np.ndarray
    budget: np.ndarray
    on_target: np.ndarray

    @classmethod
    def drawn(cls, auctions, bidders, seed, on_target=0.0):
        """The bidders are the same for every seed. Targets are all 1."""
        fixed, rng = np.random.default_rng(bidders), np.random.default_rng(seed)
        level, quality, reach = fixed.lognormal(0, [[0.4], [0.3], [0.5]], (3, bidders))
        keys = rng.exponential(size=(auctions, bidders)) / reach
        who = np.argpartition(keys, RIVALS, axis=1)[:, :RIVALS]
        values = (
            level[who] * rng.lognormal(0, 0.3, (auctions, 1)) * rng.lognormal(0, 0.4, who.shape)
        )
        kind = np.arange(bidders) < on_target * bidders
        return cls(who, values, quality / 20, np.full(bidders, np.inf), kind)

    def bound_at(self, multiplier, keys):
        """Give each bidder whose multiplier is under 1 the budget that it spends there."""
        spend = self.priced(multiplier, keys)[0]
        return replace(self, budget=np.where(multiplier < 1, spend, np.inf))

    def priced(self, multiplier, keys):
        """Return each bidder's spend and value under a rank rule, given as a mechanism file's keys."""
        weight, reserve = (each[self.who] for each in self._terms(keys))
        bids = multiplier[self.who] * self.values
        scores = np.where(bids >= reserve, weight * bids, 0.0)
        order = np.argsort(-scores, axis=1)[:, : len(SLOTS) + 1]
        scores, weight, reserve, who, values = (
            np.take_along_axis(each, order, axis=1)
            for each in (scores, weight, reserve, self.who, self.values)
        )
        steps, spend, value = SLOTS - np.append(SLOTS[1:], 0), 0.0, 0.0
        for slot, share in enumerate(SLOTS):
            # The least bid that takes this slot, and each lower one.
            least = np.maximum(scores[:, slot + 1 :] / weight[:, [slot]], reserve[:, [slot]])
            paid = least @ steps[slot:] if keys["payment"] == "truthful" else least[:, 0] * share
            clicks = self.quality[who[:, slot]] * (scores[:, slot] > 0)
            spend += np.bincount(who[:, slot], clicks * paid, len(multiplier))
            value += np.bincount(who[:, slot], clicks * share * values[:, slot], len(multiplier))
        return spend, value

    def _terms(self, keys):
        tables = [keys | keys.get("bidders", {}).get(str(i), {}) for i in range(len(self.quality))]
        known = {"format", "allocation", "payment", "bidders", "weight", "ctr_power", "reserve"}
        assert keys["allocation"] == "rank"
        assert all(each.keys() <= known for each in tables)
        weight, power, reserve = (
            np.array([each.get(key, default) for each in tables], float)
            for key, default in (("weight", 1), ("ctr_power", 0), ("reserve", 0))
        )
        return weight * self.quality**power, reserve

    def paced(self, keys, rounds=200):
        """Return the multipliers and the revenue, by small steps that shrink."""
        multiplier, revenues = np.ones(len(self.quality)), []
        for turn in range(rounds):
            spend, value = self.priced(multiplier, keys)
            allowed = np.minimum(self.budget, np.where(self.on_target, value, np.inf))
            gap = np.log((allowed + 1e-12) / (spend + 1e-12)).clip(-1, 1)
            multiplier = multiplier * np.exp(gap * 0.4 / (1 + turn / 40))
            multiplier = np.where(self.on_target, multiplier.clip(1, CAP), multiplier.clip(max=1))
            revenues.append(spend.sum())
        return multiplier, np.mean(revenues[-rounds // 10 :])

    def log(self, multiplier):
        """Return the bids as a platform would log them."""
        return pd.DataFrame(
            {
                "auction": np.arange(len(self.who)).repeat(RIVALS),
                "bidder": self.who.ravel().astype(str),
                "bid": (multiplier[self.who] * self.values).ravel(),
                "quality": self.quality[self.who].ravel(),
            }
        )

    def table(self, **more):
        """Return the budget table, with any further columns by bidder."""
        budget = np.where(np.isfinite(self.budget), self.budget, np.nan)
        limits = {"budget": budget, "target": np.where(self.on_target, 1.0, np.nan)}
        limits = {name: each for name, each in limits.items() if not np.isnan(each).all()}
        table = pd.DataFrame({"bidder": np.arange(len(budget)).astype(str), **limits, **more})
        return table[np.isfinite(budget) | self.on_target]
