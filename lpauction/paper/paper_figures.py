"""The numbers behind the paper's two computed figures."""

import numpy as np
import pandas as pd

from lpauction.core.arrays import Floats
from lpauction.files.mechanisms import load_mechanism, load_prior
from lpauction.market.auctions import Auctions
from lpauction.market.priors.discrete import DiscretePrior
from lpauction.paper.printed import GAMMA

_CLICKS = ((50, 10), (50, 40))
_GRID = (199, 200)  # Two sizes keep the grid's points off the line where the ranking turns.


def example_2() -> pd.DataFrame:
    """Figure 3: revenue and welfare against α, where bidder 1 leads if v₁ ≥ α v₂.

    Each is computed by running the rule on a grid over [0, 1]², beside the paper's closed form.
    """
    axes = np.meshgrid(*((np.arange(size) + 0.5) / size for size in _GRID))
    auctions = Auctions.from_arrays(np.stack(axes, axis=-1).reshape(-1, 2), _CLICKS)
    (top_1, low_1), (top_2, low_2) = _CLICKS
    a, b, rows = top_1 - low_1, top_2 - low_2, []
    for alpha in (np.arange(1, 33) / 16).tolist():
        rule = load_mechanism({"allocation": "rank", "bidders": {"2": {"weight": alpha}}})
        outcome = rule.run(auctions)
        if alpha <= 1:
            revenue = a * (alpha / 2 - alpha**2 / 3) + b * alpha / 6
            welfare = alpha * b / 3 - alpha**2 * a / 6 + (low_2 + top_1) / 2
        else:
            revenue = a / (6 * alpha) + b * (1 / (2 * alpha) - 1 / (3 * alpha**2))
            welfare = a / (3 * alpha) - b / (6 * alpha**2) + (top_2 + low_1) / 2
        rows.append([alpha, outcome.revenue.mean(), revenue, outcome.welfare.mean(), welfare])
    columns = ["alpha", "revenue", "revenue_formula", "welfare", "welfare_formula"]
    return pd.DataFrame(rows, columns=columns)


def virtual_values(samples: Floats) -> pd.DataFrame:
    """Figure 4: the empirical virtual value, raw and ironed, beside that of Gamma(5, 1)."""
    values = np.sort(samples)
    empirical, true = DiscretePrior.from_samples(values), load_prior(GAMMA)
    frame = pd.DataFrame({"value": values, "empirical": empirical.virtual_value(values)})
    frame = frame.assign(ironed=empirical.ironed(values), gamma=true.virtual_value(values))
    return frame[frame["gamma"] >= 0].reset_index(drop=True)
