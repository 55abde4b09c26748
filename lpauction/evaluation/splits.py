"""``compare`` and ``design`` over the parts of a log."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import partial, reduce
from operator import add

import numpy as np

from lpauction.core.arrays import Bools, Seed
from lpauction.designs.design import Sampled, Split, check_holdout
from lpauction.evaluation.compare import PairedTotals
from lpauction.logs.parts import Parts
from lpauction.market.auctions import Auctions
from lpauction.market.sampling import Hashes, draws, label_hashes
from lpauction.mechanisms.base import Mechanism


def tally(
    parts: Parts,
    named: Mapping[str, Mechanism],
    revenue_share: float = 1.0,
    *,
    wanted: Callable[[Hashes], Bools] | None = None,
    rng: Seed = None,
) -> PairedTotals:
    """Run the mechanisms on all the auctions, or on those whose hashes are ``wanted``."""

    def work(auctions: Auctions) -> PairedTotals | None:
        if wanted is not None:
            auctions = auctions.take(wanted(label_hashes(auctions.labels)))
        return (
            PairedTotals.of(auctions, named, revenue_share, deepcopy(rng))
            if len(auctions)
            else None
        )

    return reduce(add, filter(None, parts.map(work, "Comparing")))


@dataclass(frozen=True, eq=False)
class SampledParts(Sampled):
    """Fits on the ``size`` auctions with the lowest draws, and holds out those with the highest.

    The two overlap only in a log that is little larger than the sample.
    """

    parts: Parts
    size: int

    def split(self, holdout: float, seed: int) -> Split:
        parts = self.parts
        held_out = partial(_is_held_out, holdout, seed)
        held = sum(int(held_out(hashes).sum()) for hashes in parts.hashes())
        check_holdout(holdout, held, parts.count)
        fitted = parts.sample(self.size, seed)
        unseen = held_out(label_hashes(fitted.labels))
        return Split(
            auctions=parts.count,
            fitted=fitted,
            seen=fitted.take(~unseen) if unseen.any() else fitted,
            tally=partial(tally, parts, wanted=held_out)
            if holdout
            else partial(PairedTotals.of, fitted),
            typical=fitted,
        )


def _is_held_out(holdout: float, seed: int, hashes: Hashes) -> Bools:
    return (draws(hashes, seed) >> np.uint64(11)) / 2.0**53 >= 1 - holdout
