"""Where a mechanism's revenue comes from: by reserve, by slot and by bidder."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lpauction.core.arrays import NO_SLOT, TIE, Floats, Ints
from lpauction.core.errors import InputError
from lpauction.core.progress import track
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome
from lpauction.market.refusals import check_auctions
from lpauction.mechanisms.base import Mechanism

if TYPE_CHECKING:
    import pandas as pd

_RESERVES = 12
_BANDS = 5


@dataclass(frozen=True, eq=False)
class ReserveCurve:
    """Means per auction when one reserve for everyone replaces a mechanism's own.

    Attributes:
        own: the revenue with the mechanism's own reserves.
    """

    reserves: Floats
    revenue: Floats
    welfare: Floats
    own: float

    @property
    def peak(self) -> int:
        """The index of the lowest reserve that earns the most."""
        return int(self.revenue.argmax())


def reserve_curve(auctions: Auctions, mechanism: Mechanism) -> ReserveCurve:
    """Run ``mechanism`` at reserves from zero up to one that turns away nine auctions in ten."""
    check_auctions(auctions)
    if auctions.by_slot:
        raise InputError(
            "These bids are by slot, and with a value for each slot a reserve is not truthful. "
            "An offset does its job: the family affine tunes one."
        )
    highest = np.maximum.reduceat(auctions.bids, auctions.offsets[:-1])
    top = float(np.quantile(highest, 0.9)) or float(highest.max()) or 1.0
    # Even steps alone would pass over most of the bids when a few are very large.
    crowded = np.quantile(auctions.bids, np.linspace(0, 1, _RESERVES))
    reserves = np.union1d(np.linspace(0, top, _RESERVES + 1), crowded[crowded < top])
    means = []
    with track("Varying the reserve", len(reserves)) as advance:
        for reserve in reserves.tolist():
            outcome = mechanism.with_common_reserve(reserve).run(auctions)
            means.append((outcome.revenue.mean(), outcome.welfare.mean()))
            advance(1)
    revenue, welfare = np.array(means).T
    return ReserveCurve(reserves, revenue, welfare, float(mechanism.run(auctions).revenue.mean()))


@dataclass(frozen=True, eq=False)
class SlotPrices:
    """What each slot sold for under one mechanism.

    Attributes:
        price: (slots,) its payments over its clicks; NaN for a slot that got no clicks.
        sold: (slots,) of the pages that have it, the share on which somebody won it; NaN if none.
    """

    price: Floats
    sold: Floats


def outcomes(auctions: Auctions, named: Mapping[str, Mechanism]) -> dict[str, Outcome]:
    """Run each mechanism, with the same luck."""
    return {name: rule.run(auctions, rng=0) for name, rule in named.items()}


def prices_by_slot(outcomes: Mapping[str, Outcome]) -> dict[str, SlotPrices]:
    """Average each outcome's prices over the clicks of each slot."""
    return {name: _slot_prices(outcome) for name, outcome in outcomes.items()}


def _slot_prices(outcome: Outcome) -> SlotPrices:
    won, slots = outcome.slot_index != NO_SLOT, outcome.auctions.slots
    slot = outcome.slot_index[won]
    paid, clicks = (
        np.bincount(slot, each[won], slots) for each in (outcome.payment, outcome.clicks)
    )
    price = np.divide(paid, clicks, out=np.full(slots, np.nan), where=clicks > 0)
    sizes = np.maximum.reduceat(outcome.auctions.page_slots, outcome.auctions.offsets[:-1])
    pages = len(sizes) - np.bincount(sizes, minlength=slots + 1).cumsum()[:slots]
    sales = np.bincount(slot, minlength=slots)
    return SlotPrices(price, np.divide(sales, pages, out=np.full(slots, np.nan), where=pages > 0))


def bidder_changes(outcome: Outcome, baseline: Outcome) -> pd.DataFrame:
    """Return a row for each bidder, from the one who gains most to the one who loses most.

    Anonymous bidders are grouped by the size of their bids. The columns are "bidder" or "size of
    bid", bids (a count), and the changes over the whole log in clicks, net payment and surplus.
    Each of those three has its total under ``baseline`` too, as in clicks_before.
    """
    import pandas as pd

    auctions = outcome.auctions
    group, names = _groups(auctions)

    def change(after: Floats, before: Floats, size: Floats) -> Floats:
        total = np.bincount(group, after - before, len(names)).astype(float)
        # Rules that agree but for rounding must not be found to have winners and losers.
        total[np.abs(total) <= TIE * np.bincount(group, size, len(names))] = 0.0
        return total

    value = outcome.value + baseline.value
    after, before = (each.value - each.net_payment for each in (outcome, baseline))
    frame = pd.DataFrame(
        {
            "size of bid" if auctions.bidder is None else "bidder": pd.Series(names, dtype=object),
            "bids": np.bincount(group, minlength=len(names)),
            "clicks": change(outcome.clicks, baseline.clicks, baseline.clicks),
            "payment": change(outcome.net_payment, baseline.net_payment, value),
            "surplus": change(after, before, value),
            "clicks_before": np.bincount(group, baseline.clicks, len(names)),
            "payment_before": np.bincount(group, baseline.net_payment, len(names)),
            "surplus_before": np.bincount(group, before, len(names)),
        }
    ).query("bids > 0")
    if auctions.bidder is None:
        return frame
    return frame.sort_values("surplus", ascending=False, kind="stable")


def extremes(changes: pd.DataFrame, most: int) -> pd.DataFrame:
    """Keep the ``most`` rows of ``bidder_changes`` that matter: both ends, then the largest."""
    if len(changes) <= most:
        return changes
    surplus, place = changes.surplus.to_numpy(), np.arange(len(changes))
    ends = ((place < most // 2) & (surplus > 0)) | ((place[::-1] < most // 2) & (surplus < 0))
    return changes.iloc[np.sort(np.lexsort((-np.abs(surplus), ~ends))[:most])]


def _groups(auctions: Auctions) -> tuple[Ints, list[str]]:
    if auctions.bidder is not None:
        return auctions.bidder, list(auctions.bidder_labels)
    bids = auctions.highest_bids
    # Equal bids share a band, so each is named for the shares of the bids that it really holds.
    cuts = np.quantile(bids, np.arange(1, _BANDS) / _BANDS, method="lower")
    band = np.searchsorted(cuts, bids)
    edges = np.append(0, np.cumsum(np.bincount(band)) / len(bids) * 100)
    return band, [f"{edges[at]:.0f}–{edges[at + 1]:.0f}%" for at in range(len(edges) - 1)]
