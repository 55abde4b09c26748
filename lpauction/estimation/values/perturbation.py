"""Solving for the least change that makes bids consistent, many auctions at a time."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from lpauction.bidders.next_price import NOBODY, Standings
from lpauction.core.arrays import NO_SLOT, TIE, Floats, Ints
from lpauction.core.errors import SolverError
from lpauction.formulations.log.bid_perturbation import RankedBids, bid_perturbation
from lpauction.solvers.from_pyomo import translate
from lpauction.solvers.pipeline import solve_programs
from lpauction.solvers.standard_form import Program, Status


def least_perturbation(standings: Standings, solver: str) -> Floats:
    """Return (rows,) what to add to each bid; NaN throughout an auction that no change mends."""
    auctions = standings.auctions
    rows = np.flatnonzero((standings.slot != NO_SLOT) | (standings.missed != NO_SLOT))
    model = bid_perturbation(ranked_bids(standings, rows))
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
                f"{solution.status}. Try the other solver."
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


def ranked_bids(standings: Standings, rows: Ints) -> RankedBids:
    """Gather the LP's data for ``rows``, which are those that meet their floors."""
    auctions = standings.auctions
    number = np.full(auctions.rows + 1, NOBODY)  # The last entry maps NOBODY to itself.
    number[rows] = np.arange(len(rows))
    auction, missed = auctions.auction[rows], standings.missed[rows]
    setter = standings.setter[auction]
    runner_up = standings.setter[auction, missed]
    ahead = np.where(runner_up == rows, standings.holder[auction, missed], runner_up)
    # Where the two are equal the score serves better: it can rise, and the floor cannot.
    floor_score = standings.scores(standings.floor)[rows, None]
    under_floor = standings.scores(auctions.bids)[setter] < floor_score * (1 - TIE)
    return RankedBids(
        bid=auctions.bids[rows],
        weight=standings.weight[rows],
        offset=standings.offset[rows],
        floor=standings.floor[rows],
        slot=standings.slot[rows],
        ahead=number[np.where(missed == NO_SLOT, NOBODY, ahead)],
        clicks=standings.clicks[rows],
        setter=number[setter],
        at_floor=(setter == NOBODY) | under_floor,
    )


def _bidder(index: int | tuple[int, int]) -> int:
    return index[0] if isinstance(index, tuple) else index


def _blocks(whole: Program, column_block: Ints, row_block: Ints, count: int) -> Iterator[Program]:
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
        yield Program(
            whole.cost[across],
            whole.lower[across],
            whole.upper[across],
            whole.integer[across],
            csr_array(arrays, shape=(bottom - top, right - left)),
            whole.row_lower[down],
            whole.row_upper[down],
        )
