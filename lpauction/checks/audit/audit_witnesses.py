"""Replaying what the search found, alone in its auction, and putting it into words."""

import numpy as np

from lpauction.checks.audit.probes import Prober, lying, utility
from lpauction.checks.audit.result import Bid, Witness, plain_bid
from lpauction.checks.audit.search import Lie
from lpauction.checks.findings import slot_name
from lpauction.core.errors import InputError
from lpauction.market.auctions import Auctions

_MOST_REPLAYS = 20


def largest_lie(prober: Prober, lies: list[Lie]) -> Witness | None:
    """Return the best of ``lies`` that gains again when replayed, with the replayed gain."""
    for lie in sorted(lies, key=lambda lie: -lie.gain)[:_MOST_REPLAYS]:
        rows = np.array([lie.row])
        truthful = prober.auctions.take(prober.auctions.auction[rows])
        reported, place = lying(prober.auctions, rows, lie.bids[None], np.array([lie.max_slot]))
        before, after = (prober.read(each, place, rows) for each in (truthful, reported))
        gain, row = float((utility(after) - utility(before))[0]), int(place[0])
        if gain > prober.margin(rows, before, after)[0]:
            what = (
                f"gains {gain:,.6g} by {_report(truthful, reported, row)}: "
                f"{_lot(after[0])} instead of {_lot(before[0])}"
            )
            return _witness(prober, truthful, reported, row, gain, what)
    if lies:
        raise InputError(
            f"{prober.mechanism.name} gave different outcomes for the same auction, so its gains "
            "cannot be replayed. Settle each auction by itself; if it draws lots, subclass "
            "Mechanism and override expected."
        )
    return None


def overcharge(prober: Prober, row: int, reading: np.void) -> Witness:
    """Describe a truthful bidder who pays more than its value."""
    auction = prober.auctions.auction[row]
    alone, excess = prober.auctions.take([auction]), float(reading["paid"] - reading["value"])
    what = (
        f"pays {excess:,.6g} more than its value: {_lot(reading)}, "
        f"which is worth {reading['value']:,.10g}"
    )
    return _witness(prober, alone, alone, row - int(prober.auctions.offsets[auction]), excess, what)


def _witness(
    prober: Prober, truthful: Auctions, reported: Auctions, row: int, amount: float, what: str
) -> Witness:
    value = plain_bid(truthful, row)
    worst = "" if truthful.max_slot is None else f", max_slot {truthful.max_slot[row]}"
    return Witness(
        auction=truthful.label(0),
        bidder=truthful.bidder_names(np.array([row]))[0],
        amount=amount,
        value=value,
        bid=plain_bid(reported, row),
        max_slot=None if reported.max_slot is None else int(reported.max_slot[row]),
        message=f"{truthful.describe(row)} (value {_bid(value)}{worst}) {what}.",
        row=row,
        truthful=truthful,
        lying=reported,
        mechanism=prober.mechanism,
    )


def _report(truthful: Auctions, reported: Auctions, row: int) -> str:
    changes = []
    if (bid := plain_bid(reported, row)) != plain_bid(truthful, row):
        changes.append(f"bidding {_bid(bid)}")
    if reported.reach[row] != truthful.reach[row]:
        changes.append(f"reporting max_slot {reported.reach[row]}")
    return " and ".join(changes)


def _bid(bid: Bid | None) -> str:
    """Write a bid with enough digits to tell it from the threshold beside it."""
    if isinstance(bid, tuple):
        return f"[{', '.join(map(_bid, bid))}]"
    return "none" if bid is None else f"{bid:.13g}"


def _lot(reading: np.void) -> str:
    slot = float(reading["slot"])
    held = slot_name(int(slot) - 1) if slot.is_integer() else "a lottery"
    return f"{held} for {reading['paid']:,.10g}"
