"""The parameters that score a bid and round its price, and how overrides combine."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from lpauction.core.errors import InputError
from lpauction.market.priors.base import Prior
from lpauction.mechanisms.scored.score_function import ScoreFunction


@dataclass(frozen=True)
class Terms:
    """Parameters as one table of a mechanism file gives them. None inherits.

    ``prior`` gives φ: one prior, one for each ``max_slot``, or a user's own function.
    """

    weight: float | str | None = None
    ctr_power: float | None = None
    offset: float | None = None
    reserve: float | None = None
    boost: tuple[float, ...] | None = None
    prior: Prior | tuple[Prior, ...] | ScoreFunction | None = None
    floor_scale: float | None = None

    def given(self) -> dict[str, Any]:
        """Return the parameters that are set, by name."""
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def to_dict(self) -> dict[str, object]:
        """Return the keys that declare these terms."""
        keys = self.given()
        if self.boost is not None:
            keys["boost"] = list(self.boost)
        if isinstance(self.prior, ScoreFunction):
            raise InputError("psi is Python code, which no TOML file holds. Keep it in a .py file.")
        if isinstance(self.prior, tuple):
            keys["prior"] = {"by_max_slot": [prior.to_dict() for prior in self.prior]}
        elif self.prior is not None:
            keys["prior"] = self.prior.to_dict()
        return keys

    def overridden_by(self, other: Terms | None) -> Terms:
        """Return these terms, with whatever ``other`` sets in their place."""
        return self if other is None else replace(self, **other.given())


NEUTRAL = Terms(weight=1.0, ctr_power=0.0, offset=0.0, reserve=0.0, floor_scale=1.0)
"""What a term is if no table sets it: the score is the bid."""


@dataclass(frozen=True)
class TermsByBidder:
    """Terms for everyone, and overrides for named bidders."""

    default: Terms = Terms()
    bidders: Mapping[str, Terms] = field(default_factory=dict)

    def changed(self, change: Callable[[Terms], Terms]) -> TermsByBidder:
        """Return these terms with ``change`` made to the default and to each bidder's."""
        own = {name: change(terms) for name, terms in self.bidders.items()}
        return TermsByBidder(change(self.default), own)

    def in_place_of(self, pool: TermsByBidder, slots: int) -> TermsByBidder:
        """Return these terms as an override that inherits nothing from ``pool``."""
        neutral = replace(NEUTRAL, boost=(0.0,) * slots).given()
        named = {key for terms in (pool.default, *pool.bidders.values()) for key in terms.given()}
        reset = Terms(**{key: neutral[key] for key in named & neutral.keys()})
        return replace(self, default=reset.overridden_by(self.default))

    def to_dict(self) -> dict[str, object]:
        """Return the keys that declare these terms."""
        bidders = {label: terms.to_dict() for label, terms in self.bidders.items()}
        return self.default.to_dict() | ({"bidders": bidders} if bidders else {})


@dataclass(frozen=True)
class Rounding:
    """The keys of the same names. Without ``round_to``, only the increment is added."""

    round_to: float | None = None
    round: str = "nearest"
    increment: float = 0.0

    def to_dict(self) -> dict[str, object]:
        """Return the keys that declare this."""
        keys = asdict(self)
        if self.round_to is None:
            del keys["round_to"], keys["round"]
        return keys
