"""Side payments, which keep a bidder from understating its ``max_slot`` (section 4 of the paper)."""

from dataclasses import replace

import numpy as np

from lpauction.core.arrays import TIE, Floats
from lpauction.core.errors import InputError
from lpauction.kernels.side_payments import misreport_gains
from lpauction.mechanisms.scored.payments import Pricing


def side_payments(pricing: Pricing, form: str) -> Floats:
    """Return (rows,) each row's side payment, "truthful" or as the "paper" has it.

    ``pricing`` must have everyone's externalities, since a loser can be owed one too.
    """
    if form == "paper":
        owed = _as_printed(pricing)
    else:
        owed = pricing.engine.side_payments(gains(pricing), pricing.last_slot)
    by_row = np.zeros(pricing.auctions.rows)
    by_row[pricing.allocation.rows] = owed
    return by_row


def gains(pricing: Pricing) -> Floats:
    """Return (asked, slots, slots): the most that a row whose last slot is k gains by stating l."""
    auctions, rows, stated = pricing.auctions, pricing.allocation.rows, _understated(pricing)
    payments = np.stack([each.payments("truthful") for each in stated])
    found = np.zeros((len(rows), auctions.slots, auctions.slots))
    if auctions.by_slot:
        # Stating l lowers all of a menu's payments by one amount: what bidding 0 no longer earns.
        # Read it off the first slot that the row bids for.
        first = payments[:, np.arange(len(rows)), np.isfinite(payments[-1]).argmax(axis=1)].T
        offered, first = np.isfinite(first), np.where(np.isfinite(first), first, 0.0)
        both = offered[:, :, None] & offered[:, None, :]
        return np.maximum(first[:, :, None] - first[:, None, :], found) * both
    thresholds = np.stack([each.thresholds for each in stated])
    top = np.stack([pricing.scoring.top_values(auctions, rows, each.last_slot) for each in stated])
    misreport_gains(auctions.clicks(rows), payments, thresholds, top, pricing.last_slot, found)
    if np.isinf(found).any():
        raise InputError(
            f"{auctions.describe(rows[np.argwhere(np.isinf(found))[0, 0]])} could gain without limit "
            "by understating max_slot, because its score stops rising with its bid. Give a score "
            'that keeps rising, or set side_payments = "none".'
        )
    return found


def _understated(pricing: Pricing) -> list[Pricing]:
    """Return the pricing that each row would face, alone, by stating each last slot."""
    lasts = range(1, pricing.auctions.slots + 1)
    return [replace(pricing, last_slot=np.minimum(pricing.last_slot, last)) for last in lasts]


def _as_printed(pricing: Pricing) -> Floats:
    """The paper's (25): what understating would gain at the bid made, which that bid can move."""
    rows = pricing.allocation.rows
    bids = np.nan_to_num(pricing.auctions.bids[rows]).reshape(len(rows), -1)
    worth = pricing.auctions.clicks(rows) * bids
    surplus = [
        (worth - each.payments("truthful")).max(axis=1, initial=0.0)
        for each in _understated(pricing)
    ]
    gain = np.max(surplus, axis=0) - surplus[-1]
    return np.where(gain > TIE * worth.max(axis=1), gain, 0.0)
