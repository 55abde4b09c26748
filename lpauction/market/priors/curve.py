"""A rising function of the bid as a table, which kernels can evaluate and invert exactly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lpauction.core.arrays import Floats, Ints, frozen
from lpauction.core.errors import check_choice


@dataclass(frozen=True, eq=False)
class Curve:
    """A non-decreasing function φ, through knots (bids[k], levels[k]).

    Between two knots, at the share t of the way along, φ has risen by the share
    t / (t + bend × (1 − t)). A bend of 1 is a straight line. Such a piece rises for every positive
    bend, is accurate to third order, and has an inverse of the same form with 1 / bend. So scores
    and thresholds agree to the last digits, however closely the table follows its prior.

    Two knots with one level make a flat stretch, which holds its low end and not its high end. Two
    with one bid make a jump, where φ takes the upper level. Below the first knot φ is −inf: such a
    bid cannot win. Past the last, φ goes on as a line of slope ``tail``.

    Attributes:
        bids: (knots,) finite and non-decreasing, from 0 up.
        levels: (knots,) finite and non-decreasing.
        bends: (knots − 1,) positive.
        tail: from 0 up.
    """

    bids: Floats
    levels: Floats
    bends: Floats
    tail: float

    def __post_init__(self) -> None:
        for name in ("bids", "levels", "bends"):
            object.__setattr__(self, name, frozen(np.array(getattr(self, name), np.float64)))

    def __repr__(self) -> str:
        return f"Curve({len(self.bids)} knots from {self.bids[0]:g} to {self.bids[-1]:g})"

    def __call__(self, bids: ArrayLike) -> Floats:
        """Return φ at each bid."""
        at = np.asarray(bids, np.float64)
        piece = np.searchsorted(self.bids, at, side="right") - 1
        levels = np.where(piece < 0, -np.inf, self.levels[-1])
        past = at > self.bids[-1]
        if self.tail:
            levels[past] += self.tail * (at[past] - self.bids[-1])
        inside = (piece >= 0) & (piece < len(self.bends))
        piece = piece[inside]
        levels[inside] = _follow(self.bids, self.levels, piece, self.bends[piece], at[inside])
        return np.where(np.isnan(at), np.nan, levels)[()]

    def inverse(self, levels: ArrayLike, *, side: str = "low") -> Floats:
        """Return the least bid at which φ reaches each level, or inf if it never does.

        With ``side="high"``, return the bid from which φ exceeds the level. The two differ only
        at the level of a flat stretch, where they are its ends.
        """
        low = check_choice("side", side, ("low", "high")) == "low"
        at = np.asarray(levels, np.float64)
        piece = np.searchsorted(self.levels, at, side="left" if low else "right") - 1
        bids = np.where(piece < 0, self.bids[0], np.inf)
        past = piece == len(self.bends)
        if self.tail:
            bids[past] = self.bids[-1] + (at[past] - self.levels[-1]) / self.tail
        inside = (piece >= 0) & ~past
        piece = piece[inside]
        bids[inside] = _follow(self.levels, self.bids, piece, 1 / self.bends[piece], at[inside])
        return np.where(np.isnan(at), np.nan, bids)[()]

    def between(self, low: float, high: float) -> "Curve":
        """Return the part of the table whose levels lie from ``low`` to ``high``."""
        low, high = np.clip([low, high], self.levels[0], self.levels[-1]).tolist()
        start, end = np.minimum(self.inverse([low, high]), self.bids[-1])
        inner = (self.levels > low) & (self.levels < high)
        bids = np.r_[start, self.bids[inner], end]
        levels = np.r_[low, self.levels[inner], high]
        # Part of a piece is again a piece, and its middle gives its bend.
        return Curve(bids, levels, _bends_through(bids, levels, self), self.tail)


def risen(along: Floats, bends: Floats) -> Floats:
    """Return the share by which a piece has risen at the share ``along`` of its width."""
    return along / (along + bends * (1 - along))


def bend_at(along: Floats, share: Floats) -> Floats:
    """Return the bend that makes ``risen(along, bend)`` equal ``share``, or 1 if none does."""
    with np.errstate(all="ignore"):
        bends = along * (1 - share) / (share * (1 - along))
    return np.where(np.isfinite(bends) & (bends > 0), bends, 1.0)


def _bends_through(bids: Floats, levels: Floats, curve: Curve) -> Floats:
    """Return the bends that take each piece through ``curve`` at its middle."""
    middles = (bids[:-1] + bids[1:]) / 2
    with np.errstate(all="ignore"):
        along = (middles - bids[:-1]) / np.diff(bids)
        return bend_at(along, (curve(middles) - levels[:-1]) / np.diff(levels))


def _follow(inputs: Floats, outputs: Floats, piece: Ints, bends: Floats, at: Floats) -> Floats:
    along = (at - inputs[piece]) / (inputs[piece + 1] - inputs[piece])
    low, high = outputs[piece], outputs[piece + 1]
    return np.where(along < 1, np.minimum(low + (high - low) * risen(along, bends), high), high)
