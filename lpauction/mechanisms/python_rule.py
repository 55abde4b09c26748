"""Mechanisms that users write in Python: a function for one auction, or an object for a log."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from lpauction.core.arrays import Floats, Ints, Seed
from lpauction.core.errors import InputError
from lpauction.core.progress import track
from lpauction.engines import user_code
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome
from lpauction.market.refusals import check_auctions
from lpauction.mechanisms.base import Mechanism

_PARTS = ("slots", "payments", "side payments")


@runtime_checkable
class Runnable(Protocol):
    """Anything that settles a log."""

    def run(self, auctions: Auctions, /) -> Outcome: ...


def from_code(code: object, name: str | None = None) -> Mechanism:
    """Return a mechanism that calls ``code``, checks its answers and words its errors."""
    place = f"{name}: " if name else ""
    if isinstance(code, type):
        raise InputError(f"{place}{code.__name__} is a class. Give an instance: {code.__name__}().")
    if isinstance(code, Mechanism) and type(code).__module__.startswith("lpauction."):
        return code
    if isinstance(code, Runnable):
        own = getattr(code, "name", Mechanism.name)
        return ObjectMechanism(
            code, name or (type(code).__name__ if own == Mechanism.name else own)
        )
    if callable(code):
        return FunctionMechanism(code, name or str(getattr(code, "__name__", type(code).__name__)))
    raise InputError(
        f"{place}{code!r} is not a mechanism. Give a name, a path, a dict or a function."
    )


def _refuse_engine(name: str, engine: str) -> None:
    if engine != "fast":
        raise InputError(f'{name} is Python code, with no model for "{engine}". Name no engine.')


@dataclass(frozen=True, repr=False)
class FunctionMechanism(Mechanism):
    """Calls ``function(bids, ctr)`` for each auction, with ``max_slot=`` if it takes that."""

    function: Callable[..., Any]
    name: str
    _described = ": a Python function"

    def run(self, auctions: Auctions, engine: str = "fast", *, rng: Seed = None) -> Outcome:
        check_auctions(auctions)
        _refuse_engine(self.name, engine)
        limited = user_code.accepts(self.function, "max_slot")
        answers, any_side_payment = np.zeros((len(_PARTS), auctions.rows)), False
        selling = np.flatnonzero(auctions.selling).tolist()
        with track("Pricing", len(selling)) as advance:
            for auction in selling:
                parts = self._settle(auctions, auction, limited)
                answers[: len(parts), auctions.span(auction)] = parts
                any_side_payment |= len(parts) == len(_PARTS)
                advance(1)
        slot, payment, side_payment = answers
        return user_code.checked_outcome(
            self.name, auctions, slot - 1, payment, side_payment if any_side_payment else None
        )

    def _settle(self, auctions: Auctions, auction: int, limited: bool) -> list[Floats]:
        """Call the function on copies, which it is free to change."""
        rows = auctions.span(auction)
        offered = auctions.page_slots[rows].max()
        bids = (auctions.bids[rows, :offered] if auctions.by_slot else auctions.bids[rows]).copy()
        count = len(bids)
        options = {"max_slot": auctions.eligible_slots[rows].astype(np.int64)} if limited else {}
        with user_code.users_code(
            self.name, lambda: f", in {user_code.describe_bids(auctions, auction)}"
        ):
            answer = self.function(bids, auctions.clicks(rows)[:, :offered], **options)
        if not isinstance(answer, tuple | list) or len(answer) not in (2, 3):
            raise user_code.CodeError(
                f"{self.name} returned {type(answer).__name__} for "
                f"{user_code.describe_bids(auctions, auction)}. Return (slots, payments) or "
                "(slots, payments, side_payments)."
            )
        slots, *amounts = answer
        if np.iterable(slots):
            slots = [0 if slot is None else slot for slot in slots]
        return [
            user_code.numbers(self.name, what, part, count)
            for what, part in zip(_PARTS, (slots, *amounts), strict=False)
        ]


@dataclass(frozen=True, repr=False)
class ObjectMechanism(Mechanism):
    """Calls ``code.run(auctions)``, with ``engine=`` and ``rng=`` if it takes those."""

    code: Any
    name: str
    _described = ": a Python object"

    @property
    def truthful(self) -> bool:
        return bool(getattr(self.code, "truthful", False))

    def run(self, auctions: Auctions, engine: str = "fast", *, rng: Seed = None) -> Outcome:
        check_auctions(auctions)
        offered = {"engine": engine, "rng": rng}
        options = {
            key: value for key, value in offered.items() if user_code.accepts(self.code.run, key)
        }
        if "engine" not in options:
            _refuse_engine(self.name, engine)
        with user_code.users_code(self.name):
            outcome = self.code.run(auctions, **options)
        if not isinstance(outcome, Outcome):
            raise user_code.CodeError(
                f"{self.name} returned {type(outcome).__name__} from run. "
                "Return Outcome(auctions, slot_index, payment)."
            )
        given = (outcome.slot_index, outcome.payment, outcome.side_payment)
        slot, payment, *side_payment = (
            user_code.numbers(self.name, what, part, auctions.rows)
            for what, part in zip(_PARTS, given[:2] if given[2] is None else given, strict=False)
        )
        return user_code.checked_outcome(
            self.name, auctions, slot, payment, next(iter(side_payment), None)
        )

    def expected(self, auctions: Auctions, rows: Ints) -> tuple[Floats, Floats]:
        if getattr(type(self.code), "expected", Mechanism.expected) is Mechanism.expected:
            return super().expected(auctions, rows)
        with user_code.users_code(self.name):
            chances, paid = (np.array(part, float) for part in self.code.expected(auctions, rows))
        fits = chances.shape == (len(rows), auctions.slots) and paid.shape == (len(rows),)
        if not (fits and np.isfinite(chances).all() and np.isfinite(paid).all()):
            raise user_code.CodeError(
                f"{self.name} returned shapes {chances.shape} and {paid.shape} from expected. "
                f"Return finite arrays of shapes {len(rows), auctions.slots} and ({len(rows)},)."
            )
        return chances, paid
