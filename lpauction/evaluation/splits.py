"""Which auctions of a log a design is fitted on, and which it is measured on.

Each auction has a draw, which hashes its label. The lowest draws are fitted on and the highest are
held out, so a split does not depend on how the log is sorted, stored or cut into parts.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from lpauction.core.arrays import Bools
from lpauction.core.errors import InputError
from lpauction.evaluation.compare import PairedTotals, measure
from lpauction.logs.parts import Parts, Wanted, chosen_in
from lpauction.market.auctions import Auctions
from lpauction.market.sampling import Hashes, label_hashes
from lpauction.mechanisms.base import Mechanism


@dataclass(frozen=True, eq=False)
class Split:
    """The uses of a log's auctions.

    Attributes:
        fitted: those for the final fit, and ``seen`` those for the fits that are measured.
        typical: the auctions to measure on, or a sample like them that fits in memory.
        held_out: which auctions to measure on; None for ``fitted`` itself.
    """

    parts: Parts
    fitted: Auctions
    seen: Auctions
    typical: Auctions
    held_out: Wanted | None

    def measure(self, named: Mapping[str, Mechanism], revenue_share: float) -> PairedTotals:
        """Run the mechanisms on the auctions to measure on."""
        if self.held_out is None:
            return PairedTotals.of(self.fitted, named, revenue_share)
        return measure(self.parts, named, revenue_share, wanted=self.held_out)


def split(
    parts: Parts, holdout: float, sample: int | None, seed: int, every_keyword: bool
) -> Split:
    """Fit on up to ``sample`` auctions, and hold out the share ``holdout`` of the whole log.

    With ``every_keyword``, each keyword of the sample keeps an auction among those that are seen.
    """
    if not (isinstance(holdout, Real) and 0 <= holdout < 1):
        raise InputError(
            f"holdout is {holdout!r}. Give a share below 1, such as 0.5, or 0 to hold none out."
        )
    fitted, held = parts.sample(sample, seed), round(holdout * parts.count)
    if not holdout:
        return Split(parts, fitted, fitted, fitted, None)
    _check_holdout(holdout, held, parts.count)
    kept, spared = parts.lowest(parts.count - held, seed), np.empty(0, np.uint64)
    if every_keyword and fitted.keyword is not None:
        missed = np.flatnonzero(~np.isin(fitted.keyword, fitted.keyword[chosen_in(fitted, kept)]))
        firsts = missed[np.unique(fitted.keyword[missed], return_index=True)[1]]
        spared = label_hashes(fitted.labels[firsts])
        _check_holdout(holdout, held - len(spared), parts.count)

    def held_out(hashes: Hashes) -> Bools:
        return ~kept(hashes) & ~np.isin(hashes, spared)

    unseen = chosen_in(fitted, held_out)
    typical = fitted.take(unseen) if len(fitted) == parts.count else fitted
    return Split(parts, fitted, fitted.take(~unseen) if unseen.any() else fitted, typical, held_out)


def _check_holdout(holdout: float, held: int, count: int) -> None:
    """Refuse to hold out so few of ``count`` auctions, or so many, that a step has too little."""
    if holdout > 0 and not 2 <= held < count:
        raise InputError(
            f"A holdout of {holdout:g} leaves {held} of the log's {count} auctions to measure on "
            f"and {count - held} to fit on, but at least 2 and 1 are needed. Give more auctions "
            "or another share, or set holdout to 0 to fit without measuring."
        )
