"""Which terms apply to which bids: one ordered list of overrides, looked up for a log."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from lpauction.core.arrays import Bools, Ints
from lpauction.market.auctions import Auctions
from lpauction.mechanisms.scored.terms import Terms, TermsByBidder

_MOST_DENSE = 1 << 22  # entries of a lookup table; beyond that, a search takes its place


@dataclass(frozen=True)
class Segment:
    """Terms for the bids that have every label of ``where``, which is keyed by column."""

    where: Mapping[str, str]
    terms: Terms

    def __str__(self) -> str:
        return ", ".join(f'{column} = "{label}"' for column, label in self.where.items())

    def to_dict(self) -> dict[str, object]:
        """Return the keys that declare this segment."""
        return {"where": dict(self.where), **self.terms.to_dict()}


def named_segments(
    general: TermsByBidder, keywords: Mapping[str, TermsByBidder], auctions: Auctions
) -> Iterator[Segment]:
    """Yield the tables of bidders, of keywords, and of bidders on keywords, as segments.

    Unlike declared segments, they may name a column that the log lacks, and are then left out.
    """
    tables: list[tuple[dict[str, str], TermsByBidder]] = [({}, general)]
    if auctions.keyword is not None:
        tables += [({"keyword": label}, local) for label, local in keywords.items()]
    for where, table in tables:
        if where:
            yield Segment(where, table.default)
        if auctions.bidder is not None:
            for label, terms in table.bidders.items():
                yield Segment(where | {"bidder": label}, terms)


@dataclass(frozen=True, eq=False)
class _Refinement:
    """Splits cells of rows further, by the labels of one column that some segment names.

    Attributes:
        numbers: those labels, numbered from 1. Every other label is 0.
        known: the whole log's labels, and ``of_known`` their numbers.
        pairs: the sorted pairs of a cell and a number that the log has. Each is a new cell.
        table: the place of every possible pair in ``pairs``, unless there are too many.
    """

    name: str
    numbers: Mapping[str, int]
    known: Iterable[str]
    of_known: Ints
    pairs: Ints
    table: Ints | None

    @classmethod
    def of(
        cls, name: str, numbers: Mapping[str, int], auctions: Auctions, cell: Ints | None
    ) -> _Refinement:
        """Find the pairs that the log has. ``cell`` is None while all rows are in one."""
        codes, labels = _coded(auctions, name)
        of_known = _numbered(labels, numbers)
        if cell is None:
            paired = of_known[np.flatnonzero(np.bincount(codes))]
        else:
            paired = cell * (len(numbers) + 1) + of_known.take(codes)
        if paired.max(initial=0) >= _MOST_DENSE:
            return cls(name, numbers, labels, of_known, np.unique(paired), None)
        present = np.bincount(paired) > 0
        return cls(name, numbers, labels, of_known, np.flatnonzero(present), present.cumsum() - 1)

    def split(self, auctions: Auctions, cell: Ints | None, values: Ints | None = None) -> Ints:
        """Return (rows,) the new cells of a selection from the log, or those cells' ``values``."""
        codes, labels = _coded(auctions, self.name)
        numbers = self.of_known if labels is self.known else _numbered(labels, self.numbers)
        # The first column is looked up by label, which is quicker than by row. A label that has no
        # row has no cell, and is clipped to any.
        paired = numbers if cell is None else cell * (len(self.numbers) + 1) + numbers.take(codes)
        if self.table is None:
            found = self.pairs.searchsorted(paired)
        else:
            found = self.table.take(paired, mode="clip")
        found = found if values is None else values.take(found, mode="clip")
        return found.take(codes) if cell is None else found


def _coded(auctions: Auctions, name: str) -> tuple[Ints, Iterable[str]]:
    """As ``Auctions.coded``, but with the very labels that all selections from a log share."""
    if name == "bidder" and auctions.bidder is not None:
        return auctions.bidder, auctions.bidder_labels
    if name == "keyword" and auctions.keyword is not None:
        return auctions.keyword[auctions.auction], auctions.keyword_labels
    return auctions.coded(name)


def _numbered(labels: Iterable[str], numbers: Mapping[str, int]) -> Ints:
    return np.array([numbers.get(label, 0) for label in labels], np.int64)


@dataclass(frozen=True, eq=False)
class ResolvedTerms:
    """Rows with the same terms share a *parameter group*. Group 0 holds the defaults.

    Rows that no segment tells apart form a *cell*. Finding the cells takes a pass over the rows for
    each column, however many segments there are.

    Attributes:
        terms: those of each group, and ``of_cell`` the group of each cell.
        matched: (segments,) whether each applies to some row.
    """

    terms: list[Terms]
    columns: list[_Refinement]
    of_cell: Ints
    matched: Bools

    @classmethod
    def of(cls, default: Terms, segments: Sequence[Segment], auctions: Auctions) -> ResolvedTerms:
        """Apply ``segments`` in order: a later one overrides an earlier one, key by key."""
        if not segments:
            return cls([default], [], np.zeros(1, np.int32), np.zeros(0, bool))
        numbers: dict[str, dict[str, int]] = {}
        selectors: dict[tuple[str, ...], dict[tuple[int, ...], list[int]]] = {}
        for place, segment in enumerate(segments):
            names, key = tuple(sorted(segment.where)), []
            for name in names:
                own = numbers.setdefault(name, {})
                key.append(own.setdefault(segment.where[name], len(own) + 1))
            selectors.setdefault(names, {}).setdefault(tuple(key), []).append(place)

        columns: list[_Refinement] = []
        labels: dict[str, Ints] = {}  # the number of each cell's label, by column
        cell = None
        for name, own in numbers.items():
            cell = columns[-1].split(auctions, cell) if columns else None
            column = _Refinement.of(name, own, auctions, cell)
            parent, number = np.divmod(column.pairs, len(own) + 1)
            labels = {each: labels[each][parent] for each in labels} | {name: number}
            columns.append(column)

        chains: list[list[int]] = [[] for _ in columns[-1].pairs]
        for names, places in selectors.items():
            keys = zip(*(labels[name].tolist() for name in names), strict=True)
            for chain, found in zip(chains, keys, strict=True):
                chain += places.get(found, ())

        ordered = [tuple(sorted(chain)) for chain in chains]
        groups, of_chain, matched = {default: 0}, {}, np.zeros(len(segments), bool)
        for applied in dict.fromkeys(ordered):
            terms = reduce(Terms.overridden_by, (segments[at].terms for at in applied), default)
            of_chain[applied] = groups.setdefault(terms, len(groups))
            matched[list(applied)] = True
        return cls(
            list(groups), columns, np.array([of_chain[it] for it in ordered], np.int32), matched
        )

    def group_of(self, auctions: Auctions) -> Ints:
        """Return (rows,) the group of each row of the log, or of a selection from it."""
        if len(self.terms) == 1:
            return np.zeros(auctions.rows, np.int32)
        cell = None
        for column in self.columns[:-1]:
            cell = column.split(auctions, cell)
        return self.columns[-1].split(auctions, cell, self.of_cell)
