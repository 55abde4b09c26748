"""The pacing that is already in a log's bids, worked out so that they are never paced twice."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy as np

from lpauction.bidders.pacing.pacers import Pacers
from lpauction.bidders.pacing.replays import MergedLog
from lpauction.core.arrays import Bools
from lpauction.core.display import counted
from lpauction.core.errors import InputWarning
from lpauction.evaluation.repacing.market import PacedMarket
from lpauction.files.budgets import read_budgets
from lpauction.files.source import Source
from lpauction.logs.parts import Parts
from lpauction.market.auctions import Auctions
from lpauction.market.budgets import Budgets
from lpauction.market.names import folded
from lpauction.mechanisms.base import Mechanism

if TYPE_CHECKING:
    import pandas as pd

HEADROOM = (1.25, 10.0)
# A replay prices expected clicks, so a pacer's spend in it is only near its budget.
_AT_BUDGET = (0.95, 1.1)


@dataclass(frozen=True, eq=False)
class LoggedPacing:
    """What a budget table and a log of this many ``auctions`` say together.

    Attributes:
        ends: the market at the least headroom and at the most; just one if nobody has any.
        notes: what had to be assumed.
    """

    auctions: int
    ends: tuple[PacedMarket, ...]
    welfare_identified: bool
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, parts: Parts, source: Source | Budgets, baseline: Mechanism, *others: Mechanism
    ) -> LoggedPacing:
        """Replay the whole log once under the ``baseline``, and refuse rules that cannot be paced."""
        budgets = read_budgets(source)
        each = parts.map(partial(_totals, budgets, baseline, others), "Reading the pacing")
        totals = reduce(lambda total, part: total.add(part, fill_value=0), each)
        bidders, days = (totals.index.unique(level) for level in (0, 1))
        budgets.check_bidders(list(bidders))
        pacers = Pacers.among(budgets, list(bidders), np.sort(days))
        totals = totals.reindex(pacers.keys, fill_value=0)
        rows, spend, offered = (totals[name].to_numpy(float) for name in totals)

        unknown = pacers.limited & ~pacers.stated & (rows > 0)
        anchored = unknown & (pacers.target > 0)
        over = unknown & (spend > _AT_BUDGET[1] * pacers.budget)
        at_budget = unknown & ~over & (spend > _AT_BUDGET[0] * pacers.budget)
        # Where a target binds, value is target × spend, and the bids won are multiplier × value.
        with np.errstate(divide="ignore", invalid="ignore"):
            meets = np.where(offered > 0, offered / spend.clip(min=0) / pacers.target, 0.0)
        logged = np.where(anchored, np.clip(meets, pacers.safe, pacers.cap), pacers.logged)
        log = totals[["rows"]].assign(logged=logged, open=at_budget)[rows > 0]
        ends = HEADROOM if at_budget.any() else (1.0,)
        return cls(
            parts.count,
            tuple(PacedMarket(budgets, baseline, log, headroom) for headroom in ends),
            not (anchored | at_budget).any(),
            _notes(pacers, anchored, at_budget, over),
        )

    @property
    def headroom(self) -> tuple[float, ...]:
        """The headroom at each of the ``ends``, if anybody has some."""
        return HEADROOM if len(self.ends) > 1 else ()


def _totals(
    budgets: Budgets, baseline: Mechanism, others: tuple[Mechanism, ...], part: Auctions
) -> pd.DataFrame:
    """Return each pacer's rows, spend, and bids times clicks, under the baseline as logged."""
    import pandas as pd

    pacers = Pacers.of(budgets, part)
    for rule in (baseline, *others):
        MergedLog.of(part.take(slice(1)), rule, pacers)
    outcome, pacer = baseline.run(part, rng=0), pacers.of_rows(part)
    amounts = {"rows": None, "spend": outcome.net_payment, "offered": outcome.value}
    sums = {name: np.bincount(pacer, each, len(pacers)) for name, each in amounts.items()}
    return pd.DataFrame(sums, pd.MultiIndex.from_tuples(pacers.keys))


def _notes(pacers: Pacers, anchored: Bools, at_budget: Bools, over: Bools) -> tuple[str, ...]:
    def who(chosen: Bools) -> str:
        return counted(len(set(pacers.bidder[chosen])), "bidder")

    notes = []
    if at_budget.any():
        notes.append(
            f"Under the baseline, the logged bids use up the budget of {who(at_budget)}, and the "
            "log cannot tell how much higher such a bidder would go. The gain is the lower of those "
            f"with room for {HEADROOM[0]:g} and for {HEADROOM[1]:g} times its bids."
        )
    if anchored.any():
        notes.append(
            f"For {who(anchored)} on a target, values were set so that the logged bids just meet "
            "it under the baseline."
        )
    if notes:
        notes.append(
            "So welfare and surplus are not identified: they are at the least values that fit. A "
            "logged_multiplier in the budget table would fix them."
        )
    if over.any():
        notes.append(
            f"Under the baseline, the logged bids overspend the budget of {who(over)} by more than "
            f"{_AT_BUDGET[1] - 1:.0%}. They were taken as not yet paced to it. If they were paced, "
            "check the budgets' period, the click rates and the baseline."
        )
    return tuple(notes)


def warn_of_budgets(auctions: Auctions) -> None:
    """Warn of a column of budgets in a log whose bids are about to be taken as fixed."""
    for name in [name for name in auctions.attributes if "budget" in folded(name)][:1]:
        warnings.warn(
            f'The log has a column "{name}", which is ignored: the gain is forecast at fixed bids. '
            "If bidders pace to budgets, give those in a table with --budgets.",
            InputWarning,
            stacklevel=3,
        )
