"""Which terms apply to which bids of a log."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lpauction.core.arrays import Ints
from lpauction.market.auctions import Auctions
from lpauction.mechanisms.scored.terms import Terms, TermsByBidder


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
