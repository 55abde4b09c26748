"""The simplest segments that hold the mismatches.

A segment is worth the log-likelihood that it gains by having an error rate of its own, less the
length of its description. So chance clusters do not pay for themselves, and nor do needless terms.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import xlogy

from lpauction.checks.verify.diagnosis.cases import Cases
from lpauction.core.arrays import Bools, Floats, Ints, Labels
from lpauction.market.roles import bare_name, is_floor_like, usual_role

Where = dict[str | None, str]
"""A label for each of some columns. None stands for the slot, since a column may be named so."""
_Terms = frozenset[tuple[int, int]]  # of (column, code)

_MOST_SEGMENTS, _MOST_TERMS, _BEAM = 6, 4, 8
_LEAST_AUCTIONS = 3
_LEAST_WORTH = 3.0  # in nats: odds of 20 to 1
_FEW = 20
_RESULTS = {"shown", "slot", "price", "payment", "side_payment", "clicks"}
_TIMES = {"time", "timestamp", "ts", "date", "day"}
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d\d|\d\d?:\d\d")


def segments_of(sample: Cases, kind: str) -> list[Where]:
    """Find segments in turn, each among the bids that the earlier ones leave."""
    rows = np.flatnonzero(sample.judged(kind))
    columns: dict[str | None, tuple[Ints, Labels]] = {
        name: column for name, column in sample.columns.items() if _could_be_a_cause(sample, name)
    }
    if kind == "price":
        columns[None] = sample["slot"], np.arange(sample["slot"].max() + 1).astype(str)
    if not columns:
        return []
    names, labels = list(columns), [labels for _, labels in columns.values()]
    costs = np.log([len(columns) * len(each) for each in labels])
    codes, found = np.array([codes for codes, _ in columns.values()]), list[Where]()
    while len(found) < _MOST_SEGMENTS and sample[kind][rows].any():
        search = _SegmentSearch(codes[:, rows], sample[kind][rows], sample["draw"][rows], costs)
        if (terms := search.best()) is None:
            break
        found.append({names[column]: str(labels[column][code]) for column, code in sorted(terms)})
        rows = rows[~search.inside(terms)]
    return found


def holds(where: Where, cases: Cases) -> Bools:
    """Say which of ``cases`` are in a segment."""
    inside = np.ones(len(cases.facts), bool)
    for name, label in where.items():
        if name is None:
            inside &= cases["slot"] == int(label)
        else:
            codes, labels = cases.columns[name]
            inside &= (labels == label)[codes]
    return inside


def _could_be_a_cause(sample: Cases, name: str) -> bool:
    """Leave out ids, times, amounts and results, which can single out mismatches but explain none."""
    codes, labels = sample.columns[name]
    if name in ("keyword", "bidder"):
        return len(labels) > 1
    if usual_role(name) in _RESULTS or bare_name(name) in _TIMES or is_floor_like(name):
        return False
    is_id = len(labels) > max(_FEW, sample.facts["draw"].nunique() / 2)
    if len(labels) == 1 or is_id or _DATE.match(labels[len(labels) // 2]):
        return False
    numbers, won = (
        pd.to_numeric(pd.Series(labels), errors="coerce").to_numpy(float),
        sample["slot"] > 0,
    )
    if len(labels) > _FEW and (np.abs(np.modf(numbers)[0]) > 0).mean() > 0.5:
        return False
    if any(np.allclose(numbers[codes[won]], sample[it][won]) for it in ("slot", "charged")):
        return False
    # A result under any name is the same for all losers, and yet varies within an auction.
    lost = codes[~won]
    if len(lost) < _FEW or (lost != lost[0]).any():
        return True
    return not np.isin(sample["draw"][codes != lost[0]], sample["draw"][~won]).any()


@dataclass(eq=False)
class _SegmentSearch:
    """A beam search. ``codes`` is (columns, bids), and ``costs`` is that of a term in each column."""

    codes: Ints
    wrong: Bools
    auction: np.ndarray
    costs: Floats

    def __post_init__(self) -> None:
        self._faults = int(self.wrong.sum())
        # The prices of an auction often go wrong together, and are then one piece of evidence.
        self._weight = len(np.unique(self.auction[self.wrong])) / self._faults

    def inside(self, terms: _Terms) -> Bools:
        return np.logical_and.reduce([self.codes[column] == code for column, code in terms])

    def best(self) -> _Terms | None:
        """Return the segment of greatest worth, if any is worth naming."""
        worth: dict[_Terms, float] = {}
        beam: list[_Terms] = [frozenset()]
        for _ in range(_MOST_TERMS):
            level = dict(each for terms in beam for each in self._narrower(terms))
            beam = sorted(level, key=level.__getitem__, reverse=True)[:_BEAM]
            # A term that led the way may be needless once later ones are there.
            for terms in {each - {one} for each in beam for one in each if len(each) > 2}:
                inside = self.inside(terms)
                worth[terms] = float(self._worth(terms, self.wrong[inside].sum(), inside.sum()))
            worth |= level
        for terms in sorted(worth, key=lambda it: (-round(worth[it], 6), sorted(it))):
            if worth[terms] < _LEAST_WORTH:
                break
            if len(np.unique(self.auction[self.inside(terms) & self.wrong])) >= _LEAST_AUCTIONS:
                return terms
        return None

    def _narrower(self, terms: _Terms) -> Iterator[tuple[_Terms, float]]:
        """Yield the best few ways to add a term in each column, with their worth."""
        rows = np.flatnonzero(self.inside(terms)) if terms else slice(None)
        wrong = self.wrong[rows]
        for column in sorted(set(range(len(self.codes))) - {column for column, _ in terms}):
            codes = self.codes[column, rows]
            sizes = np.bincount(codes)
            faults = np.bincount(codes[wrong], minlength=len(sizes))
            worth = self._worth(terms, faults, sizes) - self.costs[column]
            for code in np.argsort(-worth, kind="stable")[:_BEAM].tolist():
                if faults[code] >= _LEAST_AUCTIONS and worth[code] > -np.inf:
                    yield terms | {(column, code)}, float(worth[code])

    def _worth(self, terms: _Terms, faults: Ints, sizes: Ints) -> Floats:
        total, count = self._faults, len(self.wrong)
        gain = _fit(faults, sizes) + _fit(total - faults, count - sizes) - _fit(total, count)
        cost = sum(self.costs[column] for column, _ in terms)
        return np.where(faults * count > total * sizes, self._weight * gain - cost, -np.inf)


def _fit(faults: Ints | int, size: Ints | int) -> Floats:
    """Return the log-likelihood of so many faults, at the error rate that suits them best."""
    right = size - faults
    return np.asarray(xlogy(faults, faults) + xlogy(right, right) - xlogy(size, size), float)
