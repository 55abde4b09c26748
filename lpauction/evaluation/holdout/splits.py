"""Which auctions of a log a design is fitted on, and which it is measured on.

The future is held out where the log has a time and its bids change. Otherwise standing bids are
divided, or else auctions are, by a hash of their labels. No split depends on how the log is cut
into parts.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from numbers import Real

import numpy as np

from lpauction.core.arrays import Bools, Ints, generator
from lpauction.core.choices import HOLDOUTS
from lpauction.core.display import counted
from lpauction.core.errors import InputError, check_choice
from lpauction.evaluation.holdout.periods import Calendar
from lpauction.evaluation.holdout.redraws import StandingBids
from lpauction.evaluation.holdout.standing import bids_stand, independent_bids
from lpauction.logs.parts import Parts, chosen_in
from lpauction.market.auctions import Auctions
from lpauction.market.sampling import Hashes, halves, label_hashes

_MOST_ORIGINS, _DAYS_AN_ORIGIN = 3, 3
_MOSTLY_NEW, _HARDLY_NEW = 0.8, 0.05  # shares of the later rows whose bids were not seen before


@dataclass(frozen=True, eq=False)
class Fold:
    """Auctions to fit on, and auctions to measure that fit on.

    Attributes:
        tested: those to measure on, or a sample of them that fits in memory.
        among: picks all of them out of a part of the log; None if ``tested`` is all.
    """

    seen: Auctions
    tested: Auctions
    among: Callable[[Auctions], Bools] | None = None


@dataclass(frozen=True, eq=False)
class Split:
    """The uses of a log's auctions.

    Attributes:
        fitted: those for the final fit.
        folds: one for each origin, the latest last. With nothing held out, ``fitted`` twice.
        by: "time", "bids", "auctions", or None if nothing is held out; ``words`` tells a reader.
        share: that of the log which is held out.
        new_bids: the share of the held-out rows whose bids the fit has not seen.
    """

    fitted: Auctions
    folds: Sequence[Fold]
    by: str | None
    words: str
    share: float = 0.0
    new_bids: float = 1.0


def validation_split(auctions: Auctions, rng: np.random.Generator) -> tuple[Auctions, Auctions]:
    """Split two or more auctions as ``design`` does: some to fit on, and some to try the fit on.

    If bids stand, and too few of them change with time, both parts have every auction, each with
    its own half of the bids.
    """
    calendar = Calendar.of(auctions)
    if calendar:
        day = calendar.day(auctions)
        cut = _first_held_out(day, 0.5)
        if _new_bids(auctions, day, cut, calendar.steps) >= _MOSTLY_NEW:
            return auctions.take(day < cut), auctions.take(day >= cut)
    return StandingBids(auctions).split(0.5, rng) if bids_stand(auctions) else halves(auctions, rng)


def split(
    parts: Parts,
    holdout: float,
    by: str | None,
    sample: int | None,
    seed: int,
    every_keyword: bool,
) -> Split:
    """Fit on up to ``sample`` auctions, and hold out the share ``holdout`` of the whole log.

    With ``every_keyword``, no fit is measured on a keyword of the sample that it has not seen.
    """
    if not (isinstance(holdout, Real) and 0 <= holdout < 1):
        raise InputError(
            f"holdout is {holdout!r}. Give a share below 1, such as 0.5, or 0 to hold none out."
        )
    if by is not None:
        check_choice("holdout_by", by, HOLDOUTS)
        if not holdout:
            raise InputError(
                f'With a holdout of 0 nothing is held out by "{by}". Drop one of them.'
            )
    fitted = parts.sample(sample, seed)
    if not holdout:
        return Split(fitted, [Fold(fitted, fitted)], None, "No auctions were held out.")
    _check_holdout(holdout, round(holdout * parts.count), parts.count)
    calendar = None if by == "random" else Calendar.of(fitted)
    if by == "time" and not calendar:
        raise InputError(
            "The future cannot be held out, since the log does not have two different times. "
            "Name the column with --column time=NAME, or use --holdout-by random."
        )
    if calendar and (found := _by_time(fitted, calendar, holdout, every_keyword)):
        return found
    if bids_stand(fitted):
        bids = StandingBids(fitted)
        words = (
            f"The log repeats {counted(len(bids.logs), 'standing bid')}, so {holdout:.0%} of those "
            "were held out. On each side, bids like its own stood in for the other side's."
        )
        return Split(fitted, [Fold(*bids.split(holdout, generator(seed)))], "bids", words, holdout)
    fold = _at_random(parts, fitted, holdout, seed, every_keyword)
    return Split(
        fitted,
        [fold],
        "auctions",
        f"{holdout:.0%} of the auctions were held out at random.",
        holdout,
    )


def _by_time(
    fitted: Auctions, calendar: Calendar, holdout: float, every_keyword: bool
) -> Split | None:
    """Hold out the latest days, unless they would only repeat what the fit has seen."""
    day, end = calendar.day(fitted), calendar.steps
    cut = _first_held_out(day, holdout)
    later = np.unique(day[day >= cut])
    new_bids = _new_bids(fitted, day, cut, end)
    if new_bids < _HARDLY_NEW:
        return None
    edges = [cut, end]
    for origins in range(2, min(_MOST_ORIGINS, len(later) // _DAYS_AN_ORIGIN) + 1):
        finer = [*(int(days[0]) for days in np.array_split(later, origins)), end]
        # A later origin must not be tested on bids that stood while it was fitted.
        if all(_new_bids(fitted, day, *pair) >= _MOSTLY_NEW for pair in pairwise(finer)):
            edges = finer
    folds = []
    for start, stop in pairwise(edges):
        seen = fitted.take(day < start)
        known = {label for label, _ in seen.by_keyword()} if every_keyword else None
        among = partial(_between, calendar, start, stop, known)
        if not (tested := among(fitted)).any():
            return None
        folds.append(Fold(seen, fitted.take(tested), among))
    words = f"The auctions from {calendar.label(cut)} on were held out, and "
    if len(folds) == 1:
        words += "the rule was fitted on those before."
    else:
        words += (
            f"each of their {len(folds)} periods was priced by a rule fitted on those before it."
        )
    return Split(fitted, folds, "time", words, holdout, new_bids)


def _between(
    calendar: Calendar, start: int, stop: int, keywords: set[str | None] | None, part: Auctions
) -> Bools:
    day = calendar.day(part)
    chosen = (start <= day) & (day < stop)
    if keywords is not None and part.keyword is not None:
        chosen &= np.array([label in keywords for label in part.keyword_labels])[part.keyword]
    return chosen


def _first_held_out(day: Ints, share: float) -> int:
    """Return the day, after the first, from which on the auctions are nearest to ``share``."""
    days, counts = np.unique(day, return_counts=True)
    return int(days[1 + np.abs(counts.cumsum()[:-1] / len(day) - (1 - share)).argmin()])


def _new_bids(auctions: Auctions, day: Ints, start: int, stop: int) -> float:
    """Return the share of the rows in some days whose bids do not appear before them."""
    number, day = independent_bids(auctions), day[auctions.auction]
    seen = np.bincount(number, day < start) > 0
    return 1 - float(seen[number[(start <= day) & (day < stop)]].mean())


def _at_random(
    parts: Parts, fitted: Auctions, holdout: float, seed: int, every_keyword: bool
) -> Fold:
    """Hold out the auctions with the highest draws. The sample has those with the lowest."""
    held = round(holdout * parts.count)
    kept, spared = parts.lowest(parts.count - held, seed), np.empty(0, np.uint64)
    if every_keyword and fitted.keyword is not None:
        missed = np.flatnonzero(~np.isin(fitted.keyword, fitted.keyword[chosen_in(fitted, kept)]))
        firsts = missed[np.unique(fitted.keyword[missed], return_index=True)[1]]
        spared = label_hashes(fitted.labels[firsts])
        _check_holdout(holdout, held - len(spared), parts.count)

    def held_out(hashes: Hashes) -> Bools:
        return ~kept(hashes) & ~np.isin(hashes, spared)

    unseen = chosen_in(fitted, held_out)
    seen = fitted.take(~unseen) if unseen.any() else fitted
    if len(fitted) == parts.count:
        return Fold(seen, fitted.take(unseen))
    beyond = parts.lowest(min(parts.count - held + len(spared) + len(fitted), parts.count), seed)
    tested = parts.select(lambda hashes: held_out(hashes) & beyond(hashes))
    assert tested is not None
    return Fold(seen, tested, partial(chosen_in, wanted=held_out))


def _check_holdout(holdout: float, held: int, count: int) -> None:
    """Refuse to hold out so few of ``count`` auctions, or so many, that a step has too little."""
    if not 2 <= held < count:
        raise InputError(
            f"A holdout of {holdout:g} leaves {held} of the log's {count} auctions to measure on "
            f"and {count - held} to fit on, but at least 2 and 1 are needed. Give more auctions "
            "or another share, or set holdout to 0 to fit without measuring."
        )
