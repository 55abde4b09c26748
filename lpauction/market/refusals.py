"""Refusing a log that is empty, or whose auctions are too large for a job."""

from lpauction.core.errors import InputError
from lpauction.core.size_limits import MOST_BIDDERS, MOST_MODEL_PAIRS, MOST_PAIRS, check_slots
from lpauction.market.auctions import Auctions


def check_auctions(auctions: object) -> None:
    """Refuse anything but a log with at least one auction."""
    if not isinstance(auctions, Auctions):
        raise InputError(
            f"Expected Auctions, but got {type(auctions).__name__}. "
            "Make them with read_auctions or Auctions.from_arrays."
        )
    if not len(auctions):
        raise InputError("There are no auctions. Select at least one.")
    check_slots(auctions.slots, "The table of click rates")
    check_size(auctions, min(MOST_BIDDERS, MOST_PAIRS // auctions.slots), "")


def check_size(auctions: Auctions, most: int, purpose: str) -> None:
    """Refuse a log with an auction of more than ``most`` bidders, which is the limit for a purpose."""
    if auctions.rows > most and auctions.sizes.max() > most:
        largest = int(auctions.sizes.argmax())
        raise InputError(
            f"auction {auctions.label(largest)} has {auctions.sizes[largest]:,} bidders, and with "
            f"{auctions.slots:,} slots the limit{purpose} is {most:,}. Check the auction column "
            "(--column auction=NAME), or keep only each auction's highest bids."
        )


def check_model_size(auctions: Auctions) -> None:
    """Refuse a log with an auction too large to write out as a model."""
    check_size(auctions, MOST_MODEL_PAIRS // auctions.slots, " for an explicit model")
