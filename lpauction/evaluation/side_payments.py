"""What a mechanism pays back, by bidder and ``max_slot``."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lpauction.market.auctions import Auctions
from lpauction.mechanisms.base import Mechanism

if TYPE_CHECKING:
    import pandas as pd


def side_payment_table(mechanism: Mechanism, auctions: Auctions) -> pd.DataFrame | None:
    """Return the mean side payment of each bidder at each ``max_slot``; None if nobody gets one."""
    if auctions.max_slot is None:
        return None
    paid = mechanism.run(auctions, rng=0).side_payment
    if paid is None or not paid.any():
        return None
    import pandas as pd

    rows = {"bidder": auctions.bidder_names(), "max_slot": auctions.max_slot, "side_payment": paid}
    return pd.DataFrame(rows).groupby(["bidder", "max_slot"], as_index=False).mean()
