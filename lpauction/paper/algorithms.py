"""The paper's algorithms, on plain arrays."""

from collections.abc import Callable
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from lpauction.core.arrays import Floats
from lpauction.core.errors import InputError
from lpauction.engines.base import ThresholdsFor
from lpauction.engines.chunks import engine_named
from lpauction.market.auctions import Auctions
from lpauction.market.dense import amounts
from lpauction.mechanisms.schema.scored import parse
from lpauction.mechanisms.scored.payments import Pricing


def optmatch(bidder: int, bids: ArrayLike, ctr: ArrayLike, *, engine: str = "fast") -> Floats:
    """Return (m,) the least bid with which ``bidder`` wins each slot: Algorithm 1, OPTMATCH.

    The matching maximises Σ c_ij bid_i. A slot that the bidder never wins takes the threshold of
    the next one with more clicks.

    Args:
        bidder: an index into ``bids``, from 0. Its own bid plays no part.
        bids: (n,) per click.
        ctr: (n, m) click rates, or (m,) if all bidders share them.
    """
    pricing = _allocated({}, bids, ctr, engine)
    if not (isinstance(bidder, Integral) and 0 <= bidder < pricing.auctions.rows):
        raise InputError(
            f"bidder is {bidder!r}. Give an index from 0 to {pricing.auctions.rows - 1}."
        )
    return pricing.thresholds[np.argsort(pricing.allocation.rows)[bidder]]


def compute_prices(
    bids: ArrayLike,
    ctr: ArrayLike,
    *,
    psi: Callable[[Floats], Floats] | None = None,
    allocation: str = "matching",
    engine: str = "fast",
) -> Floats:
    """Return (n, m) each bidder's truthful price per click in each slot.

    This is Algorithm 2, COMPUTEPRICES; with ``allocation="customized-rank"`` it is Algorithm 3,
    COMPUTECRBPRICES. ``psi`` scores an array of bids, and must never fall. A slot without clicks
    has the price 0. The other arguments are those of ``optmatch``.
    """
    pricing = _allocated({"allocation": allocation, "psi": psi}, bids, ctr, engine)
    payments, clicks = pricing.payments("truthful"), pricing.auctions.clicks()
    return payments[np.argsort(pricing.allocation.rows)] / np.where(clicks > 0, clicks, 1.0)


def _allocated(keys: dict[str, object], bids: ArrayLike, ctr: ArrayLike, engine: str) -> Pricing:
    values = amounts("bids", bids)
    if values.ndim != 1:
        raise InputError(f"bids has shape {values.shape}. Give one bid for each bidder.")
    auctions, rule = Auctions.from_arrays(values[None], ctr), parse(keys, "the mechanism")
    return Pricing.allocate(
        rule.bind(auctions), engine_named(engine), auctions, ThresholdsFor.EVERYONE
    )
