"""Comparing stated amounts of money with the right ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lpauction.checks.findings import Faults
from lpauction.core.arrays import NO_SLOT, Bools, Floats, Ints
from lpauction.core.errors import InputError
from lpauction.files.outcomes import ReportedOutcome
from lpauction.market.auctions import Auctions
from lpauction.market.outcome import Outcome

_VERBS = {"payment": "pays", "side_payment": "is paid back"}


@dataclass(frozen=True)
class Tolerance:
    """How far a stated amount may be from the right one: a share of it, plus a fixed sum."""

    relative: float
    absolute: float

    def __post_init__(self) -> None:
        if not (0 <= self.relative < 1 and 0 <= self.absolute < np.inf):
            raise InputError(
                f"The tolerance is {self.relative} and the rounding {self.absolute}. "
                "Give a share below 1 and a finite amount, neither negative."
            )

    def admits(self, stated: Floats, right: Floats, rounding: Floats | float) -> Bools:
        """Say where ``stated`` is near enough to ``right``, as a NaN never is."""
        return np.abs(stated - right) <= self.relative * np.abs(right) + rounding


@dataclass(frozen=True, eq=False, repr=False)
class StatedOutcome(Outcome):
    """An outcome to check. ``rounded_price`` is (rows,) a table's own prices, if they are rounded."""

    rounded_price: Floats | None = None

    @classmethod
    def of(cls, outcome: Outcome, rounded_price: Floats | None = None) -> StatedOutcome:
        """Add the prices to an outcome."""
        amounts = outcome.payment, outcome.side_payment, rounded_price
        return cls(outcome.auctions, outcome.slot_index, *amounts)

    def moved(self, auctions: Auctions, rows: Ints | slice) -> StatedOutcome:
        price = None if self.rounded_price is None else self.rounded_price[rows]
        return self.of(super().moved(auctions, rows), price)

    def take(self, auctions: Ints | slice) -> StatedOutcome:
        return self.moved(self.auctions.take(auctions), self.auctions.rows_of(auctions))


@dataclass(frozen=True, eq=False)
class Compared:
    """One kind of amount for some rows: as stated, as due, and whether that is near enough."""

    name: str
    stated: Floats
    due: Floats
    right: Bools


def dust(outcome: Outcome, parameters: Floats | float = 0.0) -> Floats:
    """Return the rounding error to expect of an amount of 0 that was found as a difference.

    ``parameters`` is the size, in money, of what enters each row's payment besides the bids.
    """
    auctions, size = outcome.auctions, np.nan_to_num(outcome.value) + parameters
    total = np.add.reduceat(size, auctions.offsets[:-1])[auctions.auction]
    return np.minimum(1e-13 * total, 1e-9 * size)


def compare(
    outcome: StatedOutcome,
    rows: Ints,
    due: Floats,
    nothing: Floats,
    tolerance: Tolerance,
) -> list[Compared]:
    """Compare ``rows`` with what is ``due``: payments, side payments, and the latter's own error.

    Where both sides of a comparison are within ``nothing`` of 0, they count as 0.
    """

    def pair(name: str, stated: Floats, right: Floats, rounding: Floats | float) -> Compared:
        counts = ~(np.maximum(np.abs(stated), np.abs(right)) <= nothing)
        stated, right = stated * counts, right * counts
        return Compared(name, stated, right, tolerance.admits(stated, right, rounding))

    (payment, side_payment, error), unit = due, tolerance.absolute
    paid = outcome.payment[rows]
    if outcome.rounded_price is None:
        found = [pair("payment", paid, payment, unit)]
    else:
        # The rounding is the price's. The payment must be exact, or that price times the clicks.
        clicks, price = outcome.clicks[rows], outcome.rounded_price[rows]
        billed = np.where(np.isnan(price) | (clicks == 0), paid, price * clicks)
        # From one click up, rounding a payment as well moves its price by no more than the unit.
        whole = np.abs(paid / unit - np.round(paid / unit)) <= 1e-6
        slack = np.where(whole & (clicks >= 1), unit, 0.0)
        priced = pair("payment", billed, payment, unit * clicks)
        charged = pair("payment", paid, payment, slack)
        follows = charged.right | tolerance.admits(paid, billed, slack)
        shown = np.where(follows, priced.stated, charged.stated)
        found = [Compared("payment", shown, priced.due, priced.right & follows)]
    if outcome.side_payment is not None or side_payment.any():
        back = np.zeros(len(rows)) if outcome.side_payment is None else outcome.side_payment[rows]
        found.append(pair("side_payment", back, side_payment, unit + error))
    return found


def wrong_amounts(
    outcome: Outcome, rows: Ints, compared: list[Compared]
) -> tuple[list[Faults], float]:
    """Return the amounts that are off, and the largest relative error among them all."""
    wrong, largest = [], 0.0
    for each in compared:
        error = each.stated - each.due
        off = np.flatnonzero(~each.right)
        words = (
            _VERBS[each.name] + " {stated:,.10g} with {slot}, but the models say {due:,.10g}: "
            "{size:,.6g} too {much}"
        )
        figures = {"stated": each.stated[off], "due": each.due[off], "size": np.abs(error[off])}
        figures["much"] = np.where(error[off] > 0, "much", "little")
        wrong += Faults.at(outcome, rows[off], each.name, error[off], words, **figures)
        size = np.maximum(np.abs(each.stated), np.abs(each.due))
        with np.errstate(invalid="ignore"):
            largest = np.fmax.reduce(np.abs(error) / size, initial=largest)
    return wrong, float(largest)


def inconsistent_columns(reported: ReportedOutcome, tolerance: Tolerance) -> Iterator[Faults]:
    """Check a table's own clicks against the click rates, and its prices against its payments."""
    outcome = reported.outcome
    implied = outcome.payment / np.where(outcome.clicks > 0, outcome.clicks, np.nan)
    unrounded = None if tolerance.absolute else reported.price  # ``compare`` takes rounded ones.
    for name, stated, right, source in (
        ("clicks", reported.clicks, outcome.clicks, "the click rates give"),
        ("price", unrounded, implied, "its payment implies"),
        (
            "price",
            reported.price,
            np.where(outcome.slot_index == NO_SLOT, 0, np.nan),
            "a loser pays",
        ),
    ):
        if stated is not None:
            off = np.flatnonzero(np.abs(stated - right) > tolerance.relative * np.abs(right))
            words = f"has {{stated:,.10g}} as its {name}, but {source} {{due:,.10g}}"
            given, due = stated[off], right[off]
            yield from Faults.at(outcome, off, name, given - due, words, stated=given, due=due)
