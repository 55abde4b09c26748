"""Priors with a density: one distribution of scipy.stats, or a mixture of several."""

import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpauction.core.arrays import Floats
from lpauction.core.errors import InputError
from lpauction.market.priors.base import Ironed, Prior, summing_to_one
from lpauction.market.priors.distributions import Distribution
from lpauction.market.priors.hazard import Blend, Component
from lpauction.market.priors.ironing import iron
from lpauction.market.priors.tabulation import tabulate


@dataclass(frozen=True, eq=False, repr=False)
class ContinuousPrior(Prior):
    """A prior whose virtual value is v − (1 − F(v)) / f(v).

    Attributes:
        parts: each distribution, after its positive share of the whole.
    """

    parts: tuple[tuple[float, Distribution], ...]

    @classmethod
    def mixture(cls, parts: Iterable[tuple[float, "ContinuousPrior"]]) -> "ContinuousPrior":
        """Mix priors, given each after its share."""
        pairs = [(share * own, family) for share, prior in parts for own, family in prior.parts]
        pairs = sorted(
            (pair for pair in pairs if pair[0]), key=lambda it: (it[1].name, it[1].keywords, it[0])
        )
        shares = summing_to_one(np.array([share for share, _ in pairs]), "shares").tolist()
        families = [family for _, family in pairs]
        return cls(tuple(zip(shares if len(pairs) > 1 else [1.0], families, strict=True)))

    def virtual_value(self, values: ArrayLike) -> Floats:
        at = np.asarray(values, np.float64)
        with self._blend() as blend:
            levels = blend.virtual_value(at.ravel()).reshape(at.shape)
        unknown = np.isnan(levels) & ~np.isnan(at)
        if unknown.any():
            levels[unknown] = self.curve(at[unknown])
        return np.where(at < 0, -np.inf, levels)[()]

    def to_dict(self) -> dict[str, Any]:
        if len(self.parts) == 1:
            return self.parts[0][1].to_dict()
        return {"mixture": [{"share": share, **family.to_dict()} for share, family in self.parts]}

    def _iron(self) -> Ironed:
        with self._blend() as blend:
            return iron(blend, tabulate(blend))

    @contextmanager
    def _blend(self) -> Iterator[Blend]:
        """Open the distribution for reading. Results are checked, so scipy's warnings are noise."""
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                components = [Component(family.functions()) for _, family in self.parts]
                yield Blend([share for share, _ in self.parts], components)
        except InputError as error:
            raise InputError(f"{self} {error}") from None
        except (ArithmeticError, RuntimeError, ValueError) as error:
            raise InputError(
                f"scipy cannot evaluate {self}: {error}. Give samples from it instead."
            ) from error

    def _identity(self) -> Hashable:
        return self.parts

    def __reduce__(self) -> tuple[Any, ...]:
        return ContinuousPrior, (self.parts,)

    def __repr__(self) -> str:
        if len(self.parts) == 1:
            return f"Prior({self.parts[0][1]})"
        if len(self.parts) > 3:
            return f"Prior(mixture of {len(self.parts)})"
        return f"Prior({' + '.join(f'{share:g} {family}' for share, family in self.parts)})"
