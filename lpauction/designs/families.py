"""The families of mechanisms that can be tuned."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module

from lpauction.designs.family import Fitter


@dataclass(frozen=True)
class Family:
    """A set of mechanisms to choose from.

    Attributes:
        baseline: the built-in rule that it is measured against.
        methods: where each method's fitter lives, as "module.function"; the first is the default.
            They load on demand, since most bring Pyomo or a kernel with them.
        pools: whether one member can serve several keywords, and so be the default for new ones.
    """

    baseline: str
    methods: Mapping[str, str]
    pools: bool = True

    def fitter(self, method: str) -> Fitter:
        """Return the function that fits this family by ``method``."""
        module, function = self.methods[method].rsplit(".", 1)
        return getattr(import_module(f"lpauction.designs.{module}"), function)


FAMILIES = {
    "rank": Family("rank", {"search": "rank.rank.fit_weights", "mip": "rank.mip.fit_weights"}),
    "rank-reserve": Family(
        "rank", {"search": "rank.rank.fit_reserves", "mip": "rank.mip.fit_reserves"}
    ),
    "myerson": Family("vcg", {"search": "myerson.fit.fit"}),
    "affine": Family("vcg", {"search": "affine.fit.fit"}),
    "posted-prices": Family(
        "vcg",
        {"mip": "posted_prices.fit.fit_mip", "search": "posted_prices.fit.fit_search"},
        pools=False,
    ),
    "optimal": Family("vcg", {"mip": "optimal.fit.fit"}, pools=False),
}
