"""How much evidence a bidder needs before it gets a parameter of its own."""

import numpy as np

from lpauction.core.arrays import Floats

FEW_BIDS = 30
"""A bidder with fewer bids than this stays in the pool."""

MANY_BIDS = 2000
"""A bidder with at least this many bids leaves the pool for any gain."""

_CLEAR = 3.0  # Standard errors; more than usual, because the best of many bars is picked.


def evidence(gains: Floats) -> float:
    """Return the sum of ``gains`` in standard errors, were they pure noise."""
    largest = np.abs(gains).max()
    return float(gains.sum() / largest / np.linalg.norm(gains / largest)) if largest else 0.0


def evidence_needed(shown: Floats, earned: Floats) -> float:
    """Set the bar from trial moves, each fitted on half of a bidder's auctions.

    Where bidders are alike, trials fail and the bar stays above what luck can show: about
    √(2 ln n) for the luckiest of n, and more because each move is the best of its line. Where
    they differ, it drops to the level at which the trials earned most.

    Args:
        shown: (trials,) each move's ``evidence`` on the half that chose it.
        earned: (trials,) its gain on the other half.
    """
    strict = float(1.5 + np.sqrt(2 * np.log(len(shown))))
    doubtful = np.flatnonzero(shown < strict)
    if len(doubtful) == 0:
        return strict
    doubtful = doubtful[np.argsort(-shown[doubtful], kind="stable")]
    passed = doubtful[: np.argmax(np.cumsum(earned[doubtful])) + 1]
    return float(shown[passed[-1]]) if evidence(earned[passed]) > _CLEAR else strict
