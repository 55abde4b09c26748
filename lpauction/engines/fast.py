"""The engine that runs the compiled kernels."""

import numpy as np

from lpauction.core.arrays import Floats, Ints, frozen
from lpauction.engines.base import Asked, Clearing, Contest
from lpauction.kernels.batch import Answers, Board, Clicks
from lpauction.kernels.matching import subset_dp as subsets
from lpauction.kernels.matching.dispatch import clear_carefully, clear_quickly, new_chains
from lpauction.kernels.matching.hungarian import new_sale
from lpauction.kernels.matching.ties import new_cycles
from lpauction.kernels.ranking import clear_rankings, new_field
from lpauction.kernels.side_payments import longest_paths
from lpauction.kernels.simd import TAG_BITS
from lpauction.kernels.thresholds import matching_thresholds, ranking_thresholds
from lpauction.market.auctions import Auctions

_NO_QUALITY = frozen(np.empty(0))
_NO_BOOST = frozen(np.empty((0, 0)))


class FastEngine:
    """Finds allocations and thresholds combinatorially, in numba."""

    name = "fast"

    def clear(self, contest: Contest, asked: Asked) -> Clearing:
        auctions, board = contest.auctions, _board(contest)
        bidders, slots = int(auctions.sizes.max()), auctions.slots
        room = (0, min(auctions.rows, len(auctions) * slots), auctions.rows)[asked] + 1
        answers = Answers(
            np.empty(auctions.rows, np.int32), np.empty(room, np.int64), np.empty((room, slots + 1))
        )
        if contest.rule == "matching":
            count = _clear_matchings(board, int(asked), auctions.sizes, slots, answers)
        else:
            customized = contest.rule == "customized-rank"
            field = new_field(bidders, slots)
            count = clear_rankings(board, customized, int(asked), field, answers)
        return Clearing(answers.slot, answers.rows[:count], answers.hurdles[:count], asked)

    def thresholds(self, contest: Contest, clearing: Clearing, reach: Ints) -> Floats:
        board, rows, hurdles = _board(contest), clearing.rows, clearing.hurdles
        slots = contest.auctions.slots
        thresholds = np.empty((len(rows), slots))
        held = clearing.slot if clearing.asked == Asked.WINNERS else clearing.slot[:0]
        if contest.rule == "matching":
            envelope = np.empty((3, slots + 1))
            matching_thresholds(board, rows, hurdles, reach, held, envelope, thresholds)
        else:
            customized = contest.rule == "customized-rank"
            ranking_thresholds(board, customized, rows, hurdles, reach, held, thresholds)
        return thresholds

    def side_payments(self, gains: Floats, reach: Ints) -> Floats:
        owed = np.empty(len(reach))
        longest_paths(gains, reach, np.empty(gains.shape[1]), owed)
        return owed


def _clear_matchings(board: Board, asked: int, sizes: Ints, slots: int, answers: Answers) -> int:
    """Try the quickest kernel first. Each passes on the auctions that it cannot be sure of."""
    most, bidders = subsets.most_bidders(slots), int(sizes.max())
    small, large = np.flatnonzero(sizes <= most), np.flatnonzero(sizes > most)
    count, unsure, doubtful = 0, 0, len(large)
    if len(small):
        tables = subsets.new_tables(min(bidders, most), slots)
        count, unsure = subsets.clear_small(board, small, asked, tables, answers)
    if len(large) and slots <= 1 << TAG_BITS:
        room = new_sale(bidders, slots, unrolled=True), new_chains(slots)
        count, doubtful = clear_quickly(board, large, asked, *room, answers, count)
    if len(left := np.append(small[:unsure], large[:doubtful])):
        room = new_sale(bidders, slots, unrolled=False), new_chains(slots)
        count = clear_carefully(
            board, left, asked, *room, new_cycles(bidders, slots), answers, count
        )
    return count


def kernel_clicks(auctions: Auctions) -> Clicks:
    """Return the click rates of ``auctions`` in the form that kernels take."""
    quality = _NO_QUALITY if auctions.quality is None else auctions.quality
    return Clicks(auctions.rates.values, auctions.rates.ladder, auctions.rate_row, quality)


def _board(contest: Contest) -> Board:
    auctions = contest.auctions
    boost = _NO_BOOST if contest.boost is None else frozen(contest.boost)
    clicks = kernel_clicks(auctions)
    return Board(auctions.offsets, clicks, auctions.reach, frozen(contest.score), boost)
