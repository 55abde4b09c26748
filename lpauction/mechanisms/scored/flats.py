"""Thresholds that fall on a flat stretch of a bidder's score.

Every bid in the stretch ties with the rivals. If the bidder wins that tie its threshold is the
stretch's low end, and if not, the high end. The only sure way to know is to ask the allocation rule.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lpauction.core.arrays import NO_SLOT, Floats, Ints
from lpauction.engines.base import Asked

if TYPE_CHECKING:
    from lpauction.mechanisms.scored.payments import Pricing

_PROBE_ROWS = 1 << 17


def settle_flats(pricing: Pricing, thresholds: Floats, flat_ends: Floats) -> None:
    """Move each threshold to its entry of ``flat_ends``, where it has one and loses the tie."""
    auctions = pricing.auctions
    asked, slots = np.nonzero(flat_ends)
    rows, reach = pricing.clearing.rows[asked], pricing.reach[asked]
    low, high = thresholds[asked, slots], flat_ends[asked, slots]
    held = pricing.clearing.slot[rows]
    bids = auctions.bids[rows]
    elsewhere = np.flatnonzero((bids < low) | (bids >= high) | (reach != auctions.reach[rows]))
    # A row's thresholds on one stretch stand side by side, and share one probe.
    first = (np.diff(asked[elsewhere], prepend=-1) != 0) | (
        np.diff(low[elsewhere], prepend=-1) != 0
    )
    probed = elsewhere[first]
    within = np.where(np.isinf(high), 2 * low + 1, (low + high) / 2)[probed]
    held[elsewhere] = _slots_won(pricing, rows[probed], within, reach[probed])[first.cumsum() - 1]
    if pricing.contest.rule == "matching":
        clicks, each = auctions.clicks(rows), np.arange(len(rows))
        wins = np.where(held == NO_SLOT, 0.0, clicks[each, held]) >= clicks[each, slots]
    else:
        wins = (held != NO_SLOT) & (held <= slots)
    thresholds[asked, slots] = np.where(wins, low, high)


def _slots_won(pricing: Pricing, rows: Ints, bids: Floats, reach: Ints) -> Ints:
    """Return the slot that each of ``rows`` would win, alone, with this bid and reach."""
    auctions, won = pricing.auctions, np.empty(len(rows), np.int32)
    step = max(_PROBE_ROWS // int(auctions.sizes.max()), 1)
    for start in range(0, len(rows), step):
        part = slice(start, start + step)
        home = auctions.auction[rows[part]]
        copies = auctions.take(home)
        probes = copies.offsets[:-1] + rows[part] - auctions.offsets[home]
        changed_bids, changed_reach = copies.bids.copy(), copies.reach.copy()
        changed_bids[probes], changed_reach[probes] = bids[part], reach[part]
        contest = pricing.scoring.contest(
            replace(copies, bids=changed_bids, max_slot=changed_reach)
        )
        won[part] = pricing.engine.clear(contest, Asked.NOBODY).slot[probes]
    return won
