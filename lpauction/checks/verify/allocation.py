"""Whether an outcome's winners may hold their slots at all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lpauction.checks.findings import Violation, slot_name
from lpauction.core.arrays import NO_SLOT, Ints
from lpauction.engines.base import Contest
from lpauction.engines.lp.queries import Query, answer
from lpauction.engines.lp.templates import at_fault, frame_of
from lpauction.market.outcome import Outcome


def infeasible_rows(contest: Contest, outcome: Outcome) -> Iterator[tuple[int, Violation]]:
    """Yield each row that shares its slot or may not win it, with the reason."""
    auctions, slot = outcome.auctions, outcome.slot_index
    winners = np.flatnonzero(slot != NO_SLOT)
    places = auctions.auction[winners] * auctions.slots + slot[winners]
    _, first, holder = np.unique(places, return_index=True, return_inverse=True)
    rivals = winners[first[holder]]
    barred = contest.worth(winners)[np.arange(len(winners)), slot[winners]] == -np.inf
    for index in np.flatnonzero(barred | (rivals != winners)).tolist():
        row = int(winners[index])
        if barred[index]:
            reason = _why_barred(contest, outcome, row)
        else:
            reason = f'so does "{auctions.bidder_names(rivals[[index]])[0]}"'
        what = f"holds {slot_name(slot[row])}, but {reason}"
        yield row, Violation.at(auctions, row, "feasibility", 0.0, what)


def _why_barred(contest: Contest, outcome: Outcome, row: int) -> str:
    slot, reach = outcome.slot_index[row], outcome.auctions.reach[row]
    bid = outcome.auctions.bids[row, slot] if outcome.auctions.by_slot else outcome.bid[row]
    if slot >= reach:
        return f"its last slot is {reach}"
    if np.isnan(bid):
        return "it has no bid for that slot"
    if contest.score[row].max() == -np.inf:
        return f"its bid of {bid:.10g} is below the least that may win"
    return f"its bid of {bid:.10g} has a negative score"


def broken_constraints(
    contest: Contest, slot: Ints, solver: str
) -> Iterator[tuple[int, Violation]]:
    """Yield the index of each auction whose allocation breaks a constraint, and which."""
    auctions = contest.auctions
    for auction in range(len(auctions) if contest.constraints else 0):
        span = auctions.span(auction)
        fixed = dict(enumerate(slot[span].tolist()))
        query = Query(frame_of(contest, auction), contest.worth(span), fixed)
        if answer([query], solver)[0] is None:
            row, culprits = (
                _most_to_blame(query, solver) + span.start,
                at_fault(contest, auction, fixed, solver),
            )
            what = f"has {slot_name(slot[row])} in an allocation that breaks {culprits}"
            yield auction, Violation.at(auctions, row, "feasibility", 0.0, what)


def _most_to_blame(query: Query, solver: str) -> int:
    """Return the first bidder whose place cannot stand beside those of the bidders before it."""
    places = list(query.fixed.items())
    prefixes = [replace(query, fixed=dict(places[: count + 1])) for count in range(len(places))]
    return [found is None for found in answer(prefixes, solver)].index(True)
