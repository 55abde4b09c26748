"""Comparing stated amounts of money with the right ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lpauction.checks.findings import Violation, slot_name
from lpauction.core.arrays import NO_SLOT, Bools, Floats
from lpauction.core.errors import InputError
from lpauction.files.outcomes import ReportedOutcome
from lpauction.market.outcome import Outcome

_VERBS = {"payment": "pays", "side_payment": "is paid back"}


@dataclass(frozen=True)
class Tolerance:
    """How far a stated amount may be from the right one: a share of it, plus a fixed sum."""

    relative: float
    absolute: float
    by_price: bool = False  # whether the fixed sum is for each click of a payment

    def __post_init__(self) -> None:
        if not (0 <= self.relative < 1 and 0 <= self.absolute < np.inf):
            raise InputError(
                f"The tolerance is {self.relative} and the rounding {self.absolute}. "
                "Give a share below 1 and a finite amount, neither negative."
            )

    def exceeded(self, name: str, stated: Floats, right: Floats, clicks: Floats) -> Bools:
        """Say where the amounts called ``name`` are too far from ``right``, as a NaN always is."""
        rounding = self.absolute * (clicks if self.by_price and name == "payment" else 1.0)
        return ~(np.abs(stated - right) <= self.relative * np.abs(right) + rounding)


def as_rounded(reported: ReportedOutcome, tolerance: Tolerance) -> tuple[Outcome, Tolerance]:
    """Return what to judge, and how. Rounded prices are judged as prices, not through payments."""
    outcome = reported.outcome
    if reported.price is None or not tolerance.absolute:
        return outcome, tolerance
    priced = ~np.isnan(reported.price) & (outcome.clicks > 0)
    payment = np.where(priced, reported.price * outcome.clicks, outcome.payment)
    return replace(outcome, payment=payment), replace(tolerance, by_price=True)


def absolute_tolerance(outcome: Outcome, parameters: Floats | float) -> Floats:
    """Return the rounding error to expect of an amount of 0 that was found as a difference.

    ``parameters`` is the size, in money, of what enters each row's payment besides the bids.
    """
    auctions, size = outcome.auctions, np.nan_to_num(outcome.value) + parameters
    total = np.add.reduceat(size, auctions.offsets[:-1])[auctions.auction]
    return np.minimum(1e-13 * total, 1e-9 * size)


def compared(
    stated: Outcome, right: Outcome, absolute_tolerance: Floats
) -> dict[str, tuple[Floats, Floats]]:
    """Pair each kind of stated amount with the right one, with mere dust on both sides as 0."""
    pairs = {}
    for name in _VERBS:
        sides = [getattr(outcome, name) for outcome in (stated, right)]
        given, due = (np.zeros(len(absolute_tolerance)) if side is None else side for side in sides)
        nothing = np.maximum(np.abs(given), np.abs(due)) <= absolute_tolerance
        pairs[name] = np.where(nothing, 0.0, given), np.where(nothing, 0.0, due)
    return pairs


def wrong_amounts(
    stated: Outcome, right: Outcome, absolute_tolerance: Floats, tolerance: Tolerance, rows: Bools
) -> tuple[list[Violation], float]:
    """Return the amounts of ``rows`` that are off, and the largest relative error among them all."""
    wrong, largest = [], 0.0
    for name, (given, due) in compared(stated, right, absolute_tolerance).items():
        error, size = given - due, np.maximum(np.abs(given), np.abs(due))
        for row in np.flatnonzero(
            rows & tolerance.exceeded(name, given, due, stated.clicks)
        ).tolist():
            what = (
                f"{_VERBS[name]} {given[row]:,.10g} with {slot_name(stated.slot_index[row])}, but "
                f"the models say {due[row]:,.10g}: {abs(error[row]):,.6g} too "
                f"{'much' if error[row] > 0 else 'little'}"
            )
            wrong.append(Violation.at(stated.auctions, row, name, error[row], what))
        counted = rows & (size > 0)
        largest = (np.abs(error[counted]) / size[counted]).max(initial=largest)
    return wrong, float(largest)


def inconsistent_columns(reported: ReportedOutcome, tolerance: Tolerance) -> Iterator[Violation]:
    """Check a table's own clicks against the click rates, and its prices against its payments."""
    outcome = reported.outcome
    clicked = np.where(outcome.clicks > 0, outcome.clicks, np.nan)
    # A rounded payment moves the price that it implies by the rounding over the clicks.
    price_rounding = tolerance.absolute * (1 + 1 / clicked)
    for name, stated, right, rounding, source in (
        ("clicks", reported.clicks, outcome.clicks, 0.0, "the click rates give"),
        ("price", reported.price, outcome.payment / clicked, price_rounding, "its payment implies"),
        (
            "price",
            reported.price,
            np.where(outcome.slot_index == NO_SLOT, 0.0, np.nan),
            0.0,
            "a loser pays",
        ),
    ):
        if stated is None:
            continue
        off = np.abs(stated - right) > tolerance.relative * np.abs(right) + rounding
        for row in np.flatnonzero(off).tolist():
            what = f"has {stated[row]:,.10g} as its {name}, but {source} {right[row]:,.10g}"
            yield Violation.at(outcome.auctions, row, name, stated[row] - right[row], what)
