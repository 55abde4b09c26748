"""Scored auctions as the kernels see them."""

from typing import NamedTuple

import numpy as np

from lpauction.core.arrays import TIE, Floats, Ints
from lpauction.kernels import simd as lanes
from lpauction.kernels.compiling import step
from lpauction.kernels.simd import LANES, where

# Whose hurdles a kernel is to find.
NOBODY, WINNERS, EVERYONE = range(3)

# The quick kernels leave an auction to the careful one if it has a near tie, or worths far apart.
# These are shares of its size, as is the rounding error that they treat as 0.
NEAR_TIE, FAR_APART, DUST = 1e-9, 1e-5, 4e-15


class Clicks(NamedTuple):
    """Each row's click rates: ``rates[rate_row[row]] * quality[row]``."""

    rates: Floats
    ladder: Ints  # each row of rates, as slots from the fewest clicks to the most
    rate_row: Ints
    quality: Floats  # empty when it is 1 throughout


class Board(NamedTuple):
    """A batch of auctions, each with its rows in tie order."""

    offsets: Ints
    clicks: Clicks
    reach: Ints  # how many slots, from the first, the row may take
    score: Floats  # (rows, 1), or (rows, slots) by slot; −inf may not win
    boost: Floats  # (rows, slots), or empty


class Answers(NamedTuple):
    """Where a kernel writes an allocation, the rows asked about, and their hurdles."""

    slot: Ints
    rows: Ints
    hurdles: Floats


@step
def quality_of(clicks: Clicks, row: int) -> float:
    return clicks.quality[row] if len(clicks.quality) else 1.0


@step
def fill_worth(board: Board, row: int, worth: Floats, bidder: int, width: int) -> None:
    """Write the row's term c ψ + r for each slot into ``worth[bidder]``; −inf if it may not win."""
    rates, rate_row = board.clicks.rates, board.clicks.rate_row[row]
    quality, reach = quality_of(board.clicks, row), board.reach[row]
    for start in range(0, width, LANES):
        in_reach = lanes.places(start) < reach
        score = lanes.repeated(board.score[row, 0])
        if board.score.shape[1] > 1:
            score = lanes.load_part(board.score, row, start, in_reach)
        term, signed = (
            lanes.load_part(rates, rate_row, start, in_reach) * quality * score,
            score >= 0,
        )
        if len(board.boost):
            boost = lanes.load_part(board.boost, row, start, in_reach)
            term, size = term + boost, lanes.greater(boost, 0.0 - boost)
            term = where(lanes.greater(term, 0.0 - term) <= TIE * size, 0.0, term)
            signed = signed | (size > 0)
        lanes.store(worth, bidder, start, where(in_reach & signed & (term >= 0), term, -np.inf))
