"""Adding up the parts of a log. Their cases wait on disk, so memory does not grow with the log."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from lpauction.checks.mismatches import FaultySegment, Mismatches
from lpauction.checks.verify.diagnosis.cases import Cases
from lpauction.checks.verify.diagnosis.causes import likely_cause
from lpauction.checks.verify.diagnosis.segments import Where, holds, segments_of
from lpauction.checks.verify.payments import StatedOutcome, Tolerance
from lpauction.core.temporary import using
from lpauction.market.sampling import Hashes
from lpauction.mechanisms.base import Mechanism

TRIAL_AUCTIONS = 500
_SEARCHED = 200_000  # bids of each sort: right and wrong
_WIDESPREAD = 0.05  # the share of auctions that must fail for a cause to be sought
_STANDS_OUT = 3  # a segment's error rate, against that outside all segments
_KINDS = ("allocation", "price")
_DIFFERENCES = 3
_SHORT, _ENOUGH = 0.8, 40  # So many auctions seldom fall within this share of the time by chance.


@dataclass(frozen=True, eq=False)
class Exhibit:
    """What a part gives the summary: its cases, and the outcomes with the lowest ``hashes``."""

    cases: Cases
    trial: StatedOutcome
    hashes: Hashes

    @classmethod
    def of(cls, cases: Cases, stated: StatedOutcome, hashes: Hashes) -> "Exhibit":
        """Draw the auctions on which causes are tried."""
        lowest = np.argsort(hashes, kind="stable")[:TRIAL_AUCTIONS]
        return cls(cases, stated.take(lowest), hashes[lowest])


@dataclass(eq=False)
class Tally:
    """Takes each part's ``Exhibit``. With a ``folder``, it keeps the cases there."""

    folder: Path | None
    _stored: list[Cases | Path] = field(default_factory=list)
    _trials: list[tuple[Hashes, StatedOutcome]] = field(default_factory=list)

    def add(self, exhibit: Exhibit) -> None:
        """Add a part."""
        if self.folder is None:
            self._stored.append(exhibit.cases)
        else:
            self._stored.append(path := self.folder / str(len(self._stored)))
            with using(self.folder):
                path.write_bytes(pickle.dumps(exhibit.cases))
        trials = [*self._trials, (exhibit.hashes, exhibit.trial)]
        last = np.sort(np.concatenate([hashes for hashes, _ in trials]))[:TRIAL_AUCTIONS][-1]
        kept = [(hashes, it, np.flatnonzero(hashes <= last)) for hashes, it in trials]
        self._trials = [(hashes[at], it.take(at)) for hashes, it, at in kept if len(at)]

    def _parts(self) -> Iterator[Cases]:
        for each in self._stored:
            yield pickle.loads(each.read_bytes()) if isinstance(each, Path) else each

    def summary(self, rule: Mechanism, tolerance: Tolerance, auctions: int) -> Mismatches:
        """Search a sample for patterns, and then count them in the whole log."""
        totals = sum(map(_totals, self._parts()), np.zeros(8))
        bids, wrong, failed, misallocated, prices, checked = map(int, totals[:6])
        sample = self._sample(_SEARCHED / max(wrong, 1), _SEARCHED / max(bids - wrong, 1))
        differences = self._differences(sample, prices)
        cause = None
        if failed >= _WIDESPREAD * auctions:
            trials = [outcome for _, outcome in self._trials]
            cause = likely_cause(rule, trials, tolerance, [by for by, _ in differences])
        kinds = () if cause else _KINDS
        segments = [it for kind in kinds for it in self._counted(kind, segments_of(sample, kind))]
        over, under = map(float, totals[6:])
        period = self._period() if "time" in sample.facts and failed >= _ENOUGH else None
        counts = failed, misallocated, prices, checked
        return Mismatches(*counts, over, under, differences, tuple(segments), cause, period)

    def _differences(self, sample: Cases, prices: int) -> tuple[tuple[float, int], ...]:
        seen = sample.facts["difference"].value_counts().sort_index().nlargest(10 * _DIFFERENCES)
        counts = seen * 0
        for part in self._parts():
            counts += part.facts["difference"].value_counts().reindex(seen.index, fill_value=0)
        counts = counts.nlargest(_DIFFERENCES)
        if prices > _DIFFERENCES:  # A difference that few of the prices have is not common.
            counts = counts[counts > max(1, prices / 100)]
        return tuple(zip(counts.index.tolist(), counts.tolist(), strict=True))

    def _period(self) -> tuple[str, str] | None:
        spans = [
            [times.agg(["min", "max"]) for times in (facts["time"], facts["time"][facts["wrong"]])]
            for facts in (part.facts for part in self._parts())
        ]
        whole, wrong = pd.concat([it for it, _ in spans]), pd.concat([it for _, it in spans])
        if not wrong.max() - wrong.min() < _SHORT * (whole.max() - whole.min()):
            return None
        first, last = (pd.Timestamp(it, unit="s") for it in (wrong.min(), wrong.max()))
        return f"{first:%Y-%m-%d %H:%M:%S}", f"{last:%Y-%m-%d %H:%M:%S}"

    def _sample(self, of_wrong: float, of_right: float) -> Cases:
        """Draw these shares of the bids by their auctions' hashes, and so however the log is cut."""
        return Cases.joined(
            [
                part.take(part["draw"] / 2.0**64 <= np.where(part["wrong"], of_wrong, of_right))
                for part in self._parts()
            ]
        )

    def _counted(self, kind: str, found: list[Where]) -> Iterator[FaultySegment]:
        if not found:
            return
        wrong, size = np.zeros((2, len(found) + 1), np.int64)  # The last is for all other bids.
        least, greatest = np.full((2, len(found) + 1), np.nan)
        for part in self._parts():
            first = np.select([holds(it, part) for it in found], range(len(found)), len(found))
            size += np.bincount(first[part.judged(kind)], minlength=len(size))
            wrong += np.bincount(first[part[kind]], minlength=len(size))
            np.fmin.at(least, first[part[kind]], part["difference"][part[kind]])
            np.fmax.at(greatest, first[part[kind]], part["difference"][part[kind]])
        rates = wrong / np.maximum(size, 1)
        for at, where in enumerate(found):
            if rates[at] >= _STANDS_OUT * rates[-1]:
                named = {name: label for name, label in where.items() if name is not None}
                slot = int(where[None]) if None in where else None
                low, high = (
                    None if np.isnan(it[at]) else float(it[at]) for it in (least, greatest)
                )
                yield FaultySegment(kind, named, slot, int(wrong[at]), int(size[at]), low, high)


def _totals(part: Cases) -> np.ndarray:
    money, failed = part["money"], len(np.unique(part["draw"][part["wrong"]]))
    counts = [part[fact].sum() for fact in ("allocation", "price", "priced")]
    over, under = money[money > 0].sum(), (-money[money < 0]).sum()
    return np.array([len(money), part["wrong"].sum(), failed, *counts, over, under])
