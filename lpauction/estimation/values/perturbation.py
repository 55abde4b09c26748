"""Solving for the least change that makes bids consistent, many auctions at a time."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from lpauction.bidders.next_price import NOBODY, NextPriceRanking
from lpauction.core.arrays import NO_SLOT, TIE, Floats, Ints
from lpauction.core.errors import SolverError
from lpauction.formulations.log.bid_perturbation import RankedBids, bid_perturbation
from lpauction.solvers.from_pyomo import translate
from lpauction.solvers.pipeline import solve_programs
from lpauction.solvers.standard_form import StandardForm, Status


def least_perturbation(ranking: NextPriceRanking, solver: str) -> Floats:
    """Return (rows,) what to add to each bid; NaN throughout an auction that no change mends."""
    auctions = ranking.auctions
    rows = np.flatnonzero((ranking.slot != NO_SLOT) | (ranking.missed != NO_SLOT))
    model = bid_perturbation(ranked_bids(ranking, rows))
    translation = translate(model)
    column_auction, row_auction = (
        auctions.auction[rows[[_bidder(entry.index()) for entry in entries]]]
        for entries in (translation.variables, translation.constraints)
    )
    blocks = _blocks(translation.program, column_auction, row_auction, len(auctions))
    parts, widths = [], np.bincount(column_auction)
    for index, solution in enumerate(solve_programs(blocks, solver)):
        if solution.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            raise SolverError(
                f"auction {auctions.label(index)}: {solver} ended the perturbation LP as "
                f"{solution.status}. Try another solver."
            )
        parts.append(np.full(widths[index], np.nan) if solution.values is None else solution.values)
    values = np.empty(len(column_auction))
    values[np.argsort(column_auction, kind="stable")] = np.concatenate(parts)
    change = np.zeros(auctions.rows)
    change[rows] = values[translation.columns(model.raised)]
    change[rows] -= values[translation.columns(model.lowered)]
    change[np.abs(change) <= TIE * auctions.bids] = 0.0
    change[np.isnan(np.add.reduceat(change, auctions.offsets[:-1]))[auctions.auction]] = np.nan
    return change


def ranked_bids(ranking: NextPriceRanking, rows: Ints) -> RankedBids:
    """Gather the LP's data for ``rows``, which are those that meet their floors."""
    auctions = ranking.auctions
    number = np.full(auctions.rows + 1, NOBODY)  # The last entry maps NOBODY to itself.
    number[rows] = np.arange(len(rows))
    auction, missed = auctions.auction[rows], ranking.missed[rows]
    runners_up = ranking.runner_up[auction]
    runner_up = ranking.runner_up[auction, missed]
    ahead = np.where(runner_up == rows, ranking.holder[auction, missed], runner_up)
    # Where the two are equal the score serves better: it can rise, and the floor cannot.
    floor_score = ranking.scores(ranking.floor)[rows, None]
    under_floor = ranking.scores(auctions.bids)[runners_up] < floor_score * (1 - TIE)
    return RankedBids(
        bid=auctions.bids[rows],
        weight=ranking.weight[rows],
        offset=ranking.offset[rows],
        floor=ranking.floor[rows],
        slot=ranking.slot[rows],
        ahead=number[np.where(missed == NO_SLOT, NOBODY, ahead)],
        clicks=ranking.clicks[rows],
        runner_up=number[runners_up],
        at_floor=(runners_up == NOBODY) | under_floor,
    )


def _bidder(index: int | tuple[int, int]) -> int:
    return index[0] if isinstance(index, tuple) else index


def _blocks(
    whole: StandardForm, column_block: Ints, row_block: Ints, count: int
) -> Iterator[StandardForm]:
    """Split a program into its auctions, so that each is scaled, and can fail, by itself."""
    columns, rows = (np.argsort(block, kind="stable") for block in (column_block, row_block))
    matrix = whole.matrix[rows][:, columns]
    column_ends, row_ends = (
        pairwise([0, *np.cumsum(np.bincount(block, minlength=count)).tolist()])
        for block in (column_block, row_block)
    )
    for (left, right), (top, bottom) in zip(column_ends, row_ends, strict=True):
        starts = matrix.indptr[top : bottom + 1]
        entries, across, down = slice(starts[0], starts[-1]), columns[left:right], rows[top:bottom]
        arrays = matrix.data[entries], matrix.indices[entries] - left, starts - starts[0]
        yield StandardForm(
            whole.cost[across],
            whole.lower[across],
            whole.upper[across],
            whole.integer[across],
            csr_array(arrays, shape=(bottom - top, right - left)),
            whole.row_lower[down],
            whole.row_upper[down],
        )
