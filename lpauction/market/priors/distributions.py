"""The continuous distributions of scipy.stats, named by value and behind one interface."""

import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from lpauction.core.arrays import Floats
from lpauction.core.errors import InputError, suggestion

_SLOW = frozenset(
    {"levy_stable", "studentized_range", "kstwo", "ksone", "norminvgauss", "geninvgauss"}
)
_USE_SAMPLES = "Give samples from it instead, as { samples = [...] }."


class Functions(NamedTuple):
    """A distribution in standard units: a value is ``location + scale × z``."""

    log_density: Callable[[Floats], Floats]
    survival: Callable[[Floats], Floats]
    upper_quantile: Callable[[Floats], Floats]
    edges: Floats
    """The ends of the support, and between them any known jumps of the density."""
    location: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class Distribution:
    """A distribution of scipy.stats by name and keywords, or else a user's own object.

    Nothing tells whether two such objects are the same distribution, so each gets a ``token``.
    """

    name: str
    keywords: tuple[tuple[str, float], ...] = ()
    token: str = ""
    own: Any = field(default=None, compare=False)

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{key}={number:g}' for key, number in self.keywords)})"

    def to_dict(self) -> dict[str, Any]:
        """Return the keys that declare this distribution."""
        if self.token:
            raise InputError(
                f"The prior {self.name} is a Python object, which a file cannot hold. "
                "Use a family of scipy.stats, a mixture of them, or samples."
            )
        return {"family": self.name, **dict(self.keywords)}

    def functions(self) -> Functions:
        """Return what it takes to compute virtual values."""
        if hasattr(self.own, "iccdf"):
            return Functions(
                self.own.logpdf, self.own.ccdf, self.own.iccdf, np.array(self.own.support())
            )
        shapes = dict(self.keywords)
        location, scale = shapes.pop("loc", 0.0), shapes.pop("scale", 1.0)
        standard = self.own if self.token else _catalogue()[self.name]
        return Functions(
            lambda z: standard.logpdf(z, **shapes),
            lambda z: standard.sf(z, **shapes),
            lambda chance: standard.isf(chance, **shapes),
            np.array(getattr(standard, "_hbins", standard.support(**shapes)), np.float64),
            location,
            scale,
        )


def shape_names(name: str) -> tuple[str, ...]:
    """Return the keywords that the family ``name`` needs, refusing a name that is no family."""
    if name not in _catalogue():
        from scipy import stats

        if isinstance(vars(stats).get(name), stats.rv_discrete):
            raise InputError(f'"{name}" is discrete. List its values and probabilities instead.')
        hint = suggestion(name, _catalogue()) or ' Name one such as "gamma" or "lognorm".'
        raise InputError(f'"{name}" is not a continuous distribution in scipy.stats.{hint}')
    return _shapes(_catalogue()[name])


def named_family(name: str, keywords: Mapping[str, float]) -> Distribution:
    """Return the family ``name`` of scipy.stats with its shapes, ``loc`` and ``scale``."""
    from scipy import stats

    family = Distribution(name, _in_order(shape_names(name), keywords))
    kind = type(_catalogue()[name])
    if name in _SLOW or all(
        getattr(kind, method) is getattr(stats.rv_continuous, method) for method in ("_cdf", "_sf")
    ):
        raise InputError(f"scipy computes {name} too slowly to tabulate it. {_USE_SAMPLES}")
    return _checked(family)


def family_of(given: Any) -> Distribution | None:
    """Return the family of a scipy.stats object, or None if it is no continuous distribution."""
    if hasattr(given, "iccdf"):
        if any("Discrete" in kind.__name__ for kind in type(given).__mro__):
            return None
        return _checked(Distribution(type(given).__name__, token=uuid.uuid4().hex, own=given))
    if not hasattr(given, "logpdf"):
        return None
    from scipy import stats

    source: Any = getattr(given, "dist", given)
    if not isinstance(source, stats.rv_continuous):
        return None
    shapes = _shapes(source)
    keywords = dict(zip((*shapes, "loc", "scale"), getattr(given, "args", ()), strict=False))
    keywords |= getattr(given, "kwds", {})
    if missing := [shape for shape in shapes if shape not in keywords]:
        raise InputError(f"{source.name} lacks {', '.join(missing)}. Call it with its parameters.")
    if source.name in _catalogue() and type(source) is type(_catalogue()[source.name]):
        return named_family(source.name, keywords)
    name = type(source).__name__
    return _checked(Distribution(name, _in_order(shapes, keywords), uuid.uuid4().hex, source))


@cache
def _catalogue() -> dict[str, Any]:
    from scipy import stats

    return {name: it for name, it in vars(stats).items() if isinstance(it, stats.rv_continuous)}


def _shapes(source: Any) -> tuple[str, ...]:
    return tuple((source.shapes or "").replace(",", " ").split())


def _in_order(
    shapes: tuple[str, ...], keywords: Mapping[str, float]
) -> tuple[tuple[str, float], ...]:
    """Order the keywords and drop defaults, so that one distribution has one form."""
    if any(np.ndim(number) for number in keywords.values()):
        raise InputError("The distribution has arrays for parameters. Give one number for each.")
    defaults = {"loc": 0.0, "scale": 1.0}
    moved = [key for key, default in defaults.items() if keywords.get(key, default) != default]
    return tuple((key, float(keywords[key])) for key in (*shapes, *moved))


def _checked(family: Distribution) -> Distribution:
    with np.errstate(all="ignore"):
        functions = family.functions()
    if functions.edges.ndim != 1:
        raise InputError("The distribution has arrays for parameters. Give one number for each.")
    placed = np.isfinite(functions.location) and 0 < functions.scale < np.inf
    if not placed or np.isnan(functions.edges).any():
        raise InputError(
            f"{family} has a parameter out of range. See scipy.stats for what {family.name} allows."
        )
    return family
