"""What a user should know before relying on estimated click rates."""

from collections.abc import Iterator

import numpy as np

from lpauction.estimation.clicks.fit import Fit
from lpauction.estimation.clicks.slot_effects import independence
from lpauction.files.impressions import Counts
from lpauction.files.tables.table import quoted

_SURPRISE = 0.001
_STRONG_EVIDENCE = 4.8  # The log likelihood ratio that chance passes once in 1,000 times.
_SLIGHT_DEPARTURE = 0.03
_FEW_CLICKS = 10
_WIDE = 2


def cautions(counts: Counts, fit: Fit, *, separable: bool, monotone: bool) -> Iterator[str]:
    """Yield a message for each weakness of the data or the fit."""
    yield from _thin(counts, fit)
    if independence(counts.impressions, counts.keyword) < _SURPRISE:
        yield (
            "Slots were not randomised: which slot is shown depends on the bidder. Each bidder is "
            "compared with itself across slots, so better bidders holding better slots does not "
            "bias the slot effects. They are biased if a bidder ranks higher just when it is "
            "likelier to be clicked, and a bidder with few clicks is drawn towards the average of "
            "all, whatever its rank. The intervals allow for neither."
        )
    if separable and fit.evidence > _STRONG_EVIDENCE and fit.departure > _SLIGHT_DEPARTURE:
        yield (
            f"The rates are not {counts.owner} × slot: they depart from that by about "
            f"{fit.departure:.0%}, which the intervals leave out. Use --model shrunk."
        )
    yield from _rising(counts, fit, monotone)


def _thin(counts: Counts, fit: Fit) -> Iterator[str]:
    wide = counts.offered & (fit.high > _WIDE * fit.low)
    few = np.flatnonzero(counts.clicks.sum(axis=0) < _FEW_CLICKS)
    signs = []
    if wide.any():
        signs.append(
            f"the interval spans more than a factor of {_WIDE} for {wide.sum():,} of "
            f"{counts.offered.sum():,} rates"
        )
    if few.size:
        signs.append(f"slot {few[0] + 1} has fewer than {_FEW_CLICKS} clicks")
    if signs:
        yield (
            f"The data is thin: {', and '.join(signs)}. Such rates lean on the average of the "
            "others. A longer log would narrow them."
        )


def _rising(counts: Counts, fit: Fit, monotone: bool) -> Iterator[str]:
    rises = np.argwhere((np.diff(fit.rates) > 0) & counts.offered[:, 1:])
    if not len(rises):
        return
    row, slot = rises[0]
    whose = " and ".join(f"{role} {quoted(each[row])}" for role, each in counts.labels.items())
    change = np.abs(fit.falling / fit.rates - 1)[counts.offered]
    done = (
        f"Slots were pooled until none rises, which changed {np.count_nonzero(change):,} of "
        f"{change.size:,} rates, by up to {change.max():.1%}. --no-monotone keeps them as fitted."
        if monotone
        else "They were left so, and the rank rules will refuse them. --monotone pools such slots."
    )
    yield (
        f"Fitted rates rise with the slot, as from {fit.rates[row, slot]:.3g} in slot {slot + 1} to "
        f"{fit.rates[row, slot + 1]:.3g} in slot {slot + 2}{f' for {whose}' * bool(whose)}. {done}"
    )
