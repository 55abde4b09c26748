"""Calling code that a user wrote: its errors, its arguments and its answers."""

import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from lpauction.core.arrays import NO_SLOT, Bools, Floats
from lpauction.core.errors import InputError, SolverError
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome

_PACKAGE = Path(__file__).parents[1]


class CodeError(InputError):
    """A fault in a user's code, as opposed to a mechanism's refusal of an auction."""


@contextmanager
def users_code(name: str, during: Callable[[], str] = str) -> Iterator[None]:
    """Turn whatever the enclosed code raises into an ``InputError`` that names file and line.

    ``during`` words what the code was given, and is called only if it fails.
    """
    try:
        yield
    except (CodeError, SolverError):
        raise
    except InputError as error:
        raise InputError(f"{_place(error, name)}{during()}: {error}") from error
    except (Exception, SystemExit) as error:
        text = error.msg if isinstance(error, SyntaxError) else str(error)
        cause = f"{type(error).__name__}: {text}".rstrip(":. ")
        raise CodeError(f"{_place(error, name)}{during()}: {cause}. Correct the code.") from error


def _place(error: BaseException, name: str) -> str:
    """Name the last line that ran in the user's file, which is the first one outside ours."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(_PACKAGE)
        and Path(frame.filename).name not in ("<frozen runpy>", "runpy.py", "contextlib.py")
    ]
    if frames:
        last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
        return f"{last.filename}, line {last.lineno}"
    return f"{name}, line {error.lineno}" if isinstance(error, SyntaxError) else name


def accepts(function: Callable[..., Any], keyword: str) -> bool:
    """Say whether ``function`` can be given this keyword argument."""
    try:
        inspect.signature(function).bind_partial(**{keyword: None})
    except (TypeError, ValueError):
        return False
    return True


def describe_bids(auctions: Auctions, auction: int) -> str:
    """Name an auction with its bids, which in an audit are not those of the log."""
    bids = auctions.bids[auctions.span(auction)]
    shown = f"{bids[:12].tolist()}{' and more' * (len(bids) > 12)}"
    return f"auction {auctions.label(auction)} with bids {shown}"


def numbers(name: str, what: str, given: Any, count: int) -> Floats:
    """Copy an answer into floats, refusing any but ``count`` numbers."""
    try:
        array = np.array(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise CodeError(f"{name} returned {what} that are not numbers. Return numbers.") from None
    if array.shape != (count,):
        raise CodeError(
            f"{name} returned {what} of shape {array.shape} for {count} bidders. "
            "Return one for each bidder, losers too."
        )
    return array


def checked_outcome(
    name: str, auctions: Auctions, slot: Floats, payment: Floats, side_payment: Floats | None
) -> Outcome:
    """Make an outcome of a user's answer, with slots from 0, unless it could not be carried out."""

    def refuse(wrong: Bools, fault: str, remedy: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise CodeError(
                f"{name}, {describe_bids(auctions, int(auctions.auction[row]))}: bidder "
                f'"{auctions.bidder_names(np.array([row]))[0]}" '
                f"{fault.format(slot=f'slot {slot[row] + 1:g}')}. {remedy}."
            )

    refuse(
        ~np.isin(slot, np.arange(NO_SLOT, auctions.slots)),
        "gets {slot}, which does not exist",
        f"The slots are 1 to {auctions.slots}",
    )
    index = slot.astype(np.int32)
    won = index != NO_SLOT
    if "slots" in auctions.columns:
        refuse(index >= auctions.page_slots, "gets {slot}, which its page lacks", "Read page_slots")
    refuse(
        index >= auctions.eligible_slots,
        "gets {slot}, which is past its max_slot",
        "Read max_slot, which a function gets if it has an argument of that name",
    )
    place = auctions.auction * (auctions.slots + 1) + index + 1
    refuse(won & (np.bincount(place)[place] > 1), "shares {slot}", "Give each slot at most once")
    for what, amounts in (("payment", payment), ("side payment", side_payment)):
        if amounts is not None:
            refuse(~np.isfinite(amounts), f"has a {what} that is not finite", "Give 0 for none")
    outcome = Outcome(auctions, index, payment, side_payment)
    refuse(won & np.isnan(outcome.bid), "gets {slot} without a bid for it", "NaN means no bid")
    return outcome
