"""Click logs drawn from known rates, and held-out scores of the estimates."""

import warnings

import numpy as np
import pandas as pd

from lpauction.core.errors import InputWarning
from lpauction.estimation.clicks.estimate import estimate_clicks

CURVE = np.array([1, 0.7, 0.5, 0.3])


def estimated(source, **options):
    """Estimate without raising the warnings, which the result holds too."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return estimate_clicks(source, **options)


def totals(clicks, impressions):
    bidder, slot = np.indices(np.shape(clicks)).reshape(2, -1)
    counts = {"clicks": np.ravel(clicks), "impressions": np.ravel(impressions)}
    return pd.DataFrame({"bidder": bidder, "slot": slot + 1, **counts})


def simulated(
    rng, bidders=40, shown=2000, rate=0.05, spread=0.4, departure=0, ranked=False, keywords=1
):
    """Return a table of totals, and the true rate of each of its rows.

    Effects are lognormal, unlike the estimator's prior. Bidders differ in how often they are shown.
    """
    keyword = np.arange(bidders) * keywords // bidders
    appeal = rng.lognormal(0, spread, bidders)
    level = rate * appeal * rng.lognormal(0, 0.5 * (keywords > 1), keywords)[keyword]
    truth = np.minimum(level[:, None] * CURVE * rng.lognormal(0, departure, (bidders, 4)), 0.95)
    usual = 3 * np.argsort(np.argsort(-appeal)) / bidders
    odds = np.exp(-1.5 * ranked * np.abs(np.arange(4) - usual[:, None]))
    sizes = rng.poisson(shown * rng.lognormal(-0.5, 1, bidders))
    impressions = rng.multinomial(sizes, odds / odds.sum(axis=1, keepdims=True))
    table = totals(rng.binomial(impressions, truth), impressions)
    return table.assign(keyword=np.repeat(keyword, 4)) if keywords > 1 else table, truth.ravel()


def coverage(logs, model, **market):
    """Return the share of true rates that lie in their intervals."""
    rng, shares = np.random.default_rng(0), []
    for _ in range(logs):
        table, truth = simulated(rng, **market)
        frame = estimated(table, model=model).to_frame()
        shares.append(np.mean((frame.low <= truth) & (truth <= frame.high)))
    return np.mean(shares)


def held_out_scores(log, repeats, folds=5):
    """Return each method's Brier score and log loss, in each repeat of a cross-validation."""
    rng, scores = np.random.default_rng(0), []
    cell, click = (log.item_id * 3 + log.position - 1).to_numpy(), log.click.to_numpy()
    for _ in range(repeats):
        fold, predicted = rng.permutation(len(log)) % folds, pd.DataFrame(index=log.index)
        for held in (fold == number for number in range(folds)):
            fits = {
                model: estimated(log[~held], model=model, columns={"bidder": "item_id"}).to_frame()
                for model in ("separable", "shrunk")
            }
            rates = {model: frame.ctr for model, frame in fits.items()}
            rates["raw"] = fits["shrunk"].clicks / fits["shrunk"].impressions
            for method, each in rates.items():
                predicted.loc[held, method] = each.to_numpy()[cell[held]]
            predicted.loc[held, "global"] = click[~held].mean()
        miss = predicted.sub(click, axis=0).abs()
        # A raw rate of 0 would have an infinite loss.
        loss = -np.log(np.maximum(1 - miss, 1e-4))
        scores.append(pd.DataFrame({"brier": (miss**2).mean(), "log loss": loss.mean()}))
    return pd.concat(scores, keys=range(repeats))
