"""The order in which an auction's rows win ties, and the grouping of rows that it needs."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lpauction.core.arrays import Ints, Labels, Seed, generator, ranges

_DIGITS = re.compile(r"([0-9]+)")


def sort_key(label: str) -> tuple[list[tuple[int, str]], str]:
    """Order labels as people do: "2" before "10", and "acme" before "Zenith".

    Labels that differ only in case or leading zeros fall back on their code points.
    """
    parts = _DIGITS.split(label.casefold())
    # A number compares by its length, then its digits: int() refuses very long ones.
    key = [
        (len(part.lstrip("0")), part.lstrip("0")) if index % 2 else (0, part)
        for index, part in enumerate(parts)
    ]
    return key, label


def groups(keys: Ints) -> tuple[Ints, Ints]:
    """Number keys as they first appear. Return each row's group, and each group's first row."""
    group, _ = pd.factorize(keys)
    return group, np.flatnonzero(np.diff(np.maximum.accumulate(group), prepend=-1))


def first_rows(keys: Ints) -> Ints:
    """Return for each row the first row with the same key."""
    group, first = groups(keys)
    return first[group]


def places(keys: Ints) -> Ints:
    """Return for each row how many earlier rows have the same key. Keys count from 0."""
    sizes = np.bincount(keys)
    place = np.empty(len(keys), np.int64)
    place[np.argsort(keys, kind="stable")] = ranges(np.zeros_like(sizes), sizes)
    return place


def in_label_order(codes: Ints, labels: Labels) -> tuple[Ints, tuple[str, ...]]:
    """Sort ``labels`` into tie order. Return the codes renumbered to match, and the labels."""
    keys = [sort_key(label) for label in labels.tolist()]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    return np.argsort(order)[codes], tuple(labels[order])


def lots(auction: Ints, labels: Labels, rng: Seed) -> Ints:
    """Draw a 32-bit lot for each anonymous row. The lower lot wins a tie.

    A lot hashes the seed, the auction's label and the row's place in its auction. So it is the
    same in any process, and in any part of the log that holds the whole auction.
    """
    seed = generator(rng).integers(2**64, dtype=np.uint64)
    by_auction = _mixed(pd.util.hash_array(labels, categorize=False) ^ seed)
    steps = places(auction).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return (_mixed(by_auction[auction] + steps) >> np.uint64(32)).astype(np.int64)


def tie_order(auction: Ints, rank: Ints) -> Ints:
    """Sort rows by auction, and within each by a ``rank`` that fits in 32 bits."""
    return np.argsort(auction.astype(np.int64) << 32 | rank, kind="stable")


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Apply SplitMix64's finaliser, after which each bit depends on every bit given."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)
