"""A truthful rule against one that is not, under which the logged bids are not values."""

from dataclasses import replace

import numpy as np

from lpauction.bidders.next_price import is_next_price_rank
from lpauction.core.arrays import Floats
from lpauction.core.errors import InputError, SolverError
from lpauction.evaluation.forecast.backtest import Backtest
from lpauction.evaluation.intervals import PairedSums
from lpauction.market.auctions import Auctions
from lpauction.market.sampling import thinned

_ROWS = 3_000  # Bids that fit no values go to a solver.


def revenue_range(backtest: Backtest, solver: str) -> tuple[tuple[float, float] | None, str]:
    """Return the change in revenue at each end of the value bounds, if known, and why in words."""
    from lpauction.estimation.values.infer import infer_values

    why = (
        f'The gain cannot be told from a replay: bids made under "{backtest.name}" are not values, '
        "and bidders would change them under a truthful rule."
    )
    # The bounds are for bidders who weigh each auction by itself, which a pacer does not.
    if backtest.market or not is_next_price_rank(backtest.baseline):
        return None, f"{why} Only a live test can tell."
    auctions = thinned(backtest.split.folds[-1].tested, _ROWS, np.random.default_rng(backtest.seed))
    today = backtest.baseline.run(auctions).revenue
    try:
        bounds = infer_values(auctions, backtest.baseline, solver=solver)
        runs = [
            backtest.rules[-1].run(_at(auctions, end), rng=0) for end in (bounds.low, bounds.high)
        ]
    except (InputError, SolverError) as error:
        return None, f"{why} Nor can the values be bounded: {error}"
    gains = (PairedSums.of(run.revenue, today).gain().relative for run in runs)
    ends = [end for gain in gains if gain for end in (gain.low, gain.high) if end is not None]
    if not ends:
        return None, f"{why} Too little was held out to give a range."
    return (min(ends), max(ends)), (
        f"{why} Between the two ends of the values that fit today's bids in equilibrium, revenue "
        f"changes by {min(ends):+.1%} to {max(ends):+.1%}, on {len(auctions):,} auctions."
    )


def _at(auctions: Auctions, values: Floats) -> Auctions:
    """Bid these values. Where there is no upper bound, the auction's highest figure stands in."""
    values = np.where(np.isnan(values), auctions.bids, values)
    known = np.maximum(np.where(np.isinf(values), 0, values), auctions.bids)
    highest = np.maximum.reduceat(known, auctions.offsets[:-1])[auctions.auction]
    return replace(auctions, bids=np.minimum(values, highest))
