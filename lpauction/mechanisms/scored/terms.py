"""The parameters that score a bid, how overrides combine, and which apply to which bids."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from lpauction.core.arrays import Ints
from lpauction.core.errors import InputError
from lpauction.market.auctions import Auctions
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


NEUTRAL = Terms(weight=1.0, ctr_power=0.0, offset=0.0, reserve=0.0)
"""What a term is if no table sets it: the score is the bid."""


@dataclass(frozen=True)
class TermsByBidder:
    """Terms for everyone, and overrides for named bidders."""

    default: Terms = Terms()
    bidders: Mapping[str, Terms] = field(default_factory=dict)

    def with_reserve(self, reserve: float) -> TermsByBidder:
        """Return these terms with one reserve for everyone."""
        own = {name: replace(terms, reserve=None) for name, terms in self.bidders.items()}
        return TermsByBidder(replace(self.default, reserve=reserve), own)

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


@dataclass(frozen=True, eq=False)
class ResolvedTerms:
    """Rows with the same terms share a *parameter group*. Group 0 holds the defaults.

    Attributes:
        terms: those of each group.
        of_bidder: the group of each of the log's bidders.
        pairs: the sorted (keyword, bidder) pairs whose keyword has overrides, and ``of_pair``
            their groups.
    """

    terms: list[Terms]
    of_bidder: Ints
    pairs: Ints
    of_pair: Ints

    @classmethod
    def of(
        cls, general: TermsByBidder, keywords: Mapping[str, TermsByBidder], auctions: Auctions
    ) -> ResolvedTerms:
        """Resolve overrides in the order: default, bidder, keyword, bidder within keyword."""
        numbers, labels = {general.default: 0}, auctions.bidder_labels or ("",)

        def number(label: str, local: TermsByBidder) -> int:
            terms = general.default
            for override in (general.bidders.get(label), local.default, local.bidders.get(label)):
                terms = terms.overridden_by(override)
            return numbers.setdefault(terms, len(numbers))

        of_bidder = np.zeros(len(labels), np.int32)
        for code, label in enumerate(labels if general.bidders else ()):
            if label in general.bidders:
                of_bidder[code] = number(label, TermsByBidder())
        of_pair = {}
        if keywords and auctions.keyword is not None:
            for pair in np.unique(_pairs(auctions)).tolist():
                if local := keywords.get(auctions.keyword_labels[pair >> 32]):
                    of_pair[pair] = number(labels[pair & 0xFFFFFFFF], local)
        pairs, groups = np.array(list(of_pair), np.int64), np.array(list(of_pair.values()))
        return cls(list(numbers), of_bidder, pairs, groups)

    def group_of(self, auctions: Auctions) -> Ints:
        """Return (rows,) the group of each row of the log, or of a selection from it."""
        if len(self.terms) == 1 or auctions.bidder is None:
            group = np.zeros(auctions.rows, np.int32)
        else:
            group = self.of_bidder.take(auctions.bidder)
        if len(self.pairs):
            pairs = _pairs(auctions)
            place = np.searchsorted(self.pairs[:-1], pairs)
            np.copyto(group, self.of_pair[place], where=self.pairs[place] == pairs)
        return group


def _pairs(auctions: Auctions) -> Ints:
    """Return each row's keyword and bidder as one number."""
    assert auctions.keyword is not None
    keyword = auctions.keyword[auctions.auction].astype(np.int64)
    return keyword << 32 | (0 if auctions.bidder is None else auctions.bidder)
