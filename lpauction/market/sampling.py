"""Samples of auctions that depend on labels alone, and so not on how a log is split or sorted."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpauction.core.arrays import Seed, generator
from lpauction.core.errors import InputError
from lpauction.market.auctions import Auctions

Hashes = NDArray[np.uint64]


def check_sample(sample: object) -> None:
    """Refuse a sample size that is neither a count nor None."""
    if sample is not None and not (isinstance(sample, Integral) and int(sample) > 0):
        raise InputError(f"The sample is {sample!r}. Give a whole number from 1 up.")


def label_hashes(labels: NDArray[Any]) -> Hashes:
    """Hash each label's text to 64 bits, the same in every process."""
    from pandas.util import hash_array

    text = labels if labels.dtype == object else labels.astype(str).astype(object)
    return hash_array(text, categorize=False)


def draw_seed(rng: Seed) -> int:
    """Return the number that fixes ``draws``."""
    return int(generator(rng).integers(2**63))


def draws(hashes: Hashes, seed: int) -> Hashes:
    """Draw 64 bits for each hash. A sample of n is the n auctions with the lowest draws."""
    from pandas.util import hash_array

    return hash_array(hash_array(hashes) ^ hash_array(np.array([seed], np.uint64)))


def halves(auctions: Auctions, rng: np.random.Generator) -> tuple[Auctions, Auctions]:
    """Split two or more auctions at random: some to fit on, and some to try the fit on."""
    first = rng.permutation(len(auctions)) < len(auctions) / 2
    return auctions.take(first), auctions.take(~first)


def thinned(auctions: Auctions, rows: int, rng: np.random.Generator) -> Auctions:
    """Draw auctions with about this many rows in all, or return them all if they have fewer."""
    return subsample(auctions, max(len(auctions) * rows // auctions.rows, 1), rng)


def subsample(auctions: Auctions, count: int, rng: np.random.Generator) -> Auctions:
    """Draw ``count`` auctions, in their order, or return them all if they are no more."""
    if count >= len(auctions):
        return auctions
    return auctions.take(np.sort(rng.choice(len(auctions), count, replace=False)))
