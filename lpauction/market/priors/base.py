"""What the seller believes about a bidder's value, and the virtual values that follow.

Myerson (1981), "Optimal auction design", Mathematics of Operations Research 6(1).
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lpauction.core.arrays import TIE, Floats
from lpauction.core.display import card, lines
from lpauction.core.errors import InputError
from lpauction.market.priors.curve import Curve

_ROUNDING = 1e-6


class Flat(NamedTuple):
    """An ironed stretch: every bid from ``low`` up to, but not at, ``high`` has one ``level``."""

    low: float
    high: float
    level: float


class Ironed(NamedTuple):
    """An ironed virtual value, and the stretches that ironing made flat."""

    curve: Curve
    flats: tuple[Flat, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Prior(ABC):
    """The distribution of a value per click. Priors are immutable, and compare by value."""

    @property
    def curve(self) -> Curve:
        """The ironed virtual value, as a table."""
        return self._ironed.curve

    @property
    def flats(self) -> tuple[Flat, ...]:
        """The ironed stretches, from the lowest up."""
        return self._ironed.flats

    @property
    def reserve(self) -> float:
        """The least bid whose ironed virtual value is at least 0: the best posted price."""
        return float(self.inverse(0.0))

    def ironed(self, values: ArrayLike) -> Floats:
        """Return the ironed virtual values, which are −inf for values that cannot win."""
        return self.curve(values)

    def inverse(self, levels: ArrayLike, *, side: str = "low") -> Floats:
        """Return the least bid whose ironed virtual value reaches each level, or inf if none does.

        With ``side="high"``, return the bid from which it exceeds the level.
        """
        return self.curve.inverse(levels, side=side)

    @abstractmethod
    def virtual_value(self, values: ArrayLike) -> Floats:
        """Return the virtual values before ironing."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return the keys that declare this prior in a mechanism file."""

    @abstractmethod
    def _iron(self) -> Ironed: ...

    @abstractmethod
    def _identity(self) -> Hashable: ...

    @cached_property
    def _ironed(self) -> Ironed:
        return _iron_once(self)

    def _repr_html_(self) -> str:
        flats = [
            f"Ironed from {low:,.6g} to {high:,.6g}, at the level {level:,.6g}."
            for low, high, level in self.flats
        ]
        return card(self, lines([f"The reserve is {self.reserve:,.6g}.", *flats]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())


@lru_cache(maxsize=256)
def _iron_once(prior: Prior) -> Ironed:
    return prior._iron()


def summing_to_one(shares: Floats, name: str) -> Floats:
    """Rescale ``shares`` that miss 1 by rounding, and refuse any that miss it by more."""
    total = float(shares.sum())
    if not abs(total - 1) <= _ROUNDING * (1 + _ROUNDING):
        raise InputError(f"The {name} add up to {total:.9g}. Make them add up to 1.")
    # Leaving a near miss alone lets a saved prior read back bit for bit.
    return shares if abs(total - 1) <= TIE else np.divide(shares, total)
