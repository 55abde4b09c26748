"""Made-up logs, each with the period that follows it, and a pricer that shares no code with ours.

Every auction has five bids. The pricer reads the keys of a mechanism file.
"""

from itertools import permutations

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

CTR, SIZE = np.array([1.0, 0.6]), 5
GSP = {"allocation": "rank", "payment": "next-price"}
FLOORS = GSP | {"weight": "ctr", "floor": "floor", "round_to": 0.01, "increment": 0.01}


def _seats(rng, count, bidders):
    return rng.random((count, bidders)).argsort(axis=1)[:, :SIZE]


def _bids(rng, shape, token):
    """The share ``token`` of the bids are a tenth of the usual. That leaves room for a reserve."""
    bids = rng.lognormal(0, 0.6, shape)
    return bids * np.where(rng.random(shape) < token, 0.1, 1) if token else bids


def _cents(bids):
    return np.maximum(bids.round(2), 0.01)


def _frame(bid, day=None, **columns):
    if day is not None:
        columns["time"] = np.datetime64("2026-01-05") + day[:, None]
    columns |= {"auction": np.arange(len(bid))[:, None], "bid": _cents(bid)}
    return pd.DataFrame(
        {name: np.broadcast_to(it, bid.shape).ravel() for name, it in columns.items()}
    )


def _cut(frame, day, days):
    past = np.repeat(day < days, SIZE)
    return frame[past], frame[~past]


def standing(rng, count=2000, dated=False, token=0):
    """Forty advertisers each keep one bid for the week. Next week they draw again."""
    day = np.arange(2 * count) * 7 // count
    seats = _seats(rng, len(day), 40)
    bids = _bids(rng, (2, 40), token)[day[:, None] // 7, seats]
    return _cut(_frame(bids, day if dated else None, bidder=seats), day, 7)


def weekly(rng, count=6500, token=0):
    """The same for thirteen weeks."""
    day = np.arange(count * 14 // 13) * 91 // count
    seats = _seats(rng, len(day), 40)
    bids = _bids(rng, (14, 40), token)[day[:, None] // 7, seats]
    return _cut(_frame(bids, day, bidder=seats), day, 91)


def keywords(rng, count=6000, markets=60, token=0):
    """Eight anonymous bids stand on each keyword. Next week they are drawn again."""
    week, keyword = np.arange(2 * count) // count, rng.integers(markets, size=(2 * count, 1))
    bids = rng.lognormal(0, 0.5, (markets, 1)) * _bids(rng, (2, markets, 8), token)
    return _cut(
        _frame(bids[week[:, None], keyword, _seats(rng, len(week), 8)], keyword=keyword), week, 1
    )


def falling(rng, count=8400, token=0):
    """Independent bids fall by 40% over 28 days, and go on falling."""
    day = np.arange(count * 35 // 28) * 28 // count
    bids = _bids(rng, (len(day), SIZE), token) * 0.6 ** (day[:, None] / 28)
    return _cut(_frame(bids, day), day, 28)


def marketplace(rng, count=7000, markets=30, token=0):
    """Twelve advertisers bid on each keyword, with a device multiplier. A tenth change each day."""
    day, shape = np.arange(2 * count) * 7 // count, (14, markets, 12)
    level = rng.lognormal(0, 0.5, markets)
    last_change = np.maximum.accumulate((rng.random(shape) < 0.1) * np.arange(14)[:, None, None])
    bids = np.take_along_axis(level[:, None] * _bids(rng, shape, token), last_change, 0)
    keyword, mobile = rng.integers(markets, size=(len(day), 1)), rng.random((len(day), 1)) < 0.6
    seats = _seats(rng, len(day), 12)
    frame = _frame(
        bids[day[:, None], keyword, seats] * np.where(mobile, 0.7, 1),
        day,
        keyword=keyword,
        bidder=12 * keyword + seats,
        device=np.where(mobile, "mobile", "desktop"),
        floor=_cents(0.2 * level[keyword]),
        quality=rng.uniform(0.02, 0.06, shape[1:])[keyword, seats],
    )
    return _cut(frame, day, 7)


def revenue(keys, log):
    """Return what the rule with these keys earns on the log."""
    tables, which = _terms(keys, log)

    def term(name, default):
        return np.array([table.get(name, default) for table in tables])[which]

    def column(name, default):
        return (
            log[name].to_numpy().reshape(-1, SIZE) if name in log else np.full(which.shape, default)
        )

    bid, quality, offset = column("bid", 0), column("quality", 1.0), term("offset", 0.0)
    weights = [table.get("weight", 1.0) for table in tables]
    weight = np.array([1.0 if it == "ctr" else it for it in weights])[which]
    weight *= quality ** (term("ctr_power", 0.0) + np.array([it == "ctr" for it in weights])[which])
    floor = column(keys.get("floor"), 0.0) * term("floor_scale", 1.0)
    reserve = np.maximum(term("reserve", 0.0), floor.round(12))
    if keys.get("allocation", "matching") == "matching":
        assert "quality" not in log
        if any(np.any(table.get("boost", 0)) for table in tables):
            assert not reserve.any()
            return _boosted(bid, weight, offset, term("boost", [0.0] * len(CTR)))
    priors = [(which == at, *_ironed(it["prior"])) for at, it in enumerate(tables) if "prior" in it]
    score = weight * (bid - offset)
    for rows, values, levels in priors:
        level = np.append(-np.inf, levels)[np.searchsorted(values, bid[rows], "right")]
        score[rows] = weight[rows] * (level - offset[rows])
    score[(score < 0) | (bid < reserve)] = -np.inf
    order = np.argsort(-score, axis=1, kind="stable")
    place, total = order.argsort(axis=1), 0.0
    for slot, step in enumerate(CTR - np.append(CTR[1:], 0)):
        rival = order[:, slot + 1, None]
        beaten = np.take_along_axis(score, rival, 1)
        needed = np.maximum(beaten, 0) / weight + offset
        loses_ties = (rival < np.arange(SIZE)) & (beaten >= 0)
        for rows, values, levels in priors:
            nudge = np.where(loses_ties[rows], 1e-12, -1e-12)
            needed[rows] = np.append(values, np.inf)[np.searchsorted(levels, needed[rows] + nudge)]
        if "round_to" in keys:
            ticks = np.floor(needed / keys["round_to"] + 0.5 + 1e-9)
            needed = np.where(beaten >= 0, ticks * keys["round_to"] + keys["increment"], needed)
        price = np.minimum(bid, np.maximum(needed, reserve)) * quality * (score >= 0)
        if keys.get("payment") == "next-price":
            total += CTR[slot] * price[place == slot].sum()
        else:
            total += step * price[place <= slot].sum()
    return total


def _terms(keys, log):
    """Return the distinct tables of terms, and (auctions, SIZE) which of them each bid has."""
    segments = keys.get("segments", [])
    used = {"keyword", "bidder", *(name for segment in segments for name in segment["where"])}
    labels = log[sorted(used & set(log))].astype(str).assign(every="")
    tables = []
    for row in labels.drop_duplicates().to_dict("records"):
        layers = []
        for table in keys, keys.get("keywords", {}).get(row.get("keyword"), {}):
            layers += [table, table.get("bidders", {}).get(row.get("bidder"), {})]
        layers += [it for it in segments if all(row[k] == str(v) for k, v in it["where"].items())]
        tables.append({name: term for layer in layers for name, term in layer.items()})
    return tables, labels.groupby(list(labels), sort=False).ngroup().to_numpy().reshape(-1, SIZE)


def _ironed(prior):
    values, chances = np.array(prior["values"]), np.array(prior["probabilities"])
    earned = values * chances[::-1].cumsum()[::-1]
    levels = isotonic_regression(-np.diff(earned, append=0) / chances, weights=chances).x
    return values, levels.round(11)


def _boosted(bid, weight, offset, boost):
    """Try every assignment. A winner pays for what the others lose by its presence."""
    terms = (weight * (bid - offset))[:, :, None] * CTR + boost
    padded = np.pad(terms, ((0, 0), (0, len(CTR)), (0, 0)))  # bidders who leave a slot empty
    ways = np.array([*permutations(range(padded.shape[1]), len(CTR))])
    worth = padded[:, ways, np.arange(len(CTR))].sum(axis=2)
    chosen, total = ways[worth.argmax(axis=1)], 0.0
    for bidder in range(SIZE):
        added = worth.max(axis=1) - worth[:, (ways != bidder).all(axis=1)].max(axis=1)
        total += ((chosen == bidder) @ CTR * bid[:, bidder] - added / weight[:, bidder]).sum()
    return total
