"""Array types and conventions shared by every layer."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from lpauction.core.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Labels = NDArray[np.object_]
Seed = int | np.random.Generator | None

NO_SLOT = -1
"""A loser's slot. Inside the package slots count from 0; for users they count from 1."""

TIE = 1e-12
"""Two choices tie when they differ by less than this share of the amounts in which they differ.

It makes 0.1 × 3 tie with 0.3 × 1, which floating point alone would not.
"""

_Array = TypeVar("_Array", bound=NDArray[Any])
_Value = TypeVar("_Value")


def frozen(array: _Array) -> _Array:
    """Return a read-only view of ``array``."""
    view = array.view()
    view.flags.writeable = False
    return view


def generator(rng: Seed) -> np.random.Generator:
    """Turn an ``rng=`` argument into a generator. None is seed 0, so that results repeat."""
    try:
        return np.random.default_rng(0 if rng is None else rng)
    except (TypeError, ValueError):
        raise InputError(
            f"{rng!r} is not a seed. Give a whole number from 0 up, or a numpy Generator."
        ) from None


def ranges(starts: Ints, counts: Ints) -> Ints:
    """Concatenate ``arange(start, start + count)`` for each start and count."""
    ends = np.cumsum(counts, dtype=np.int64)
    shifts = np.repeat(starts - (ends - counts), counts)
    return np.add(shifts, np.arange(len(shifts)), dtype=np.int64)


class cached_property(Generic[_Value]):
    """As in ``functools``, whose own holds one lock for all instances until Python 3.12.

    With that lock, chunks in a thread pool would wait for each other's thresholds.
    """

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: object, _owner: object = None) -> _Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


def members(group: Ints, wanted: Ints) -> list[Ints]:
    """Return the rows of each ``wanted`` group."""
    order = np.argsort(group, kind="stable")
    starts, stops = np.searchsorted(group[order], [wanted, wanted + 1])
    return [order[start:stop] for start, stop in zip(starts, stops, strict=True)]
