"""How a next price is rounded, and what is added to it."""

import numpy as np

from lpauction.core.arrays import TIE, Floats
from lpauction.mechanisms.scored.terms import Rounding

_MOST_SLACK = 1e-4  # of a step


def rounded(thresholds: Floats, rule: Rounding) -> Floats:
    """Round as decimal arithmetic would, with a half going up, and add the increment."""
    if rule.round_to is None:
        return thresholds + rule.increment
    steps = thresholds / rule.round_to
    # In floats 0.07 / 0.01 is a last digit above 7, and must not be rounded up to 8.
    slack = np.minimum(TIE * np.abs(steps), _MOST_SLACK)
    if rule.round == "up":
        whole = np.ceil(steps - slack)
    else:
        whole = np.floor(steps + slack + 0.5 * (rule.round == "nearest"))
    return whole * rule.round_to + rule.increment
