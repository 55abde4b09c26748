"""One market's table, its keys in a file, and the way from a log's rows to its entries."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpauction.core.arrays import Bools, Floats, Ints
from lpauction.core.errors import InputError
from lpauction.market.auctions import Auctions
from lpauction.market.type_space import Types, TypeSpace

DOMAINS = ("types", "values")
_SAME = 1e-9
_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Placing:
    """Where a log stands in a table.

    Attributes:
        seat: (rows,) which of the table's bidders the row is, and ``kind`` which of its types.
        served: (rows,) False where no type fits, and ``kind`` only stands in for the rivals' sake.
        subsidised: (rows,) whether the row gets its type's side payment.
    """

    seat: Ints
    kind: Ints
    served: Bools
    subsidised: Bools


@dataclass(frozen=True, eq=False)
class OutcomeTable:
    """A lottery and payments for every profile of types.

    Attributes:
        chances: (profiles, bidders, slots).
        payments: (profiles, bidders), as are ``side_payments``.
        incentives: the constraints that it was designed under.
        domain: "values" if those hold for every value, or "types" if only for the types.
    """

    space: TypeSpace
    chances: Floats
    payments: Floats
    side_payments: Floats
    incentives: str
    domain: str

    def place(self, auctions: Auctions, name: str) -> Placing:
        """Match each row to a bidder and a type. ``name`` is the mechanism's, for messages."""
        if self.domain == "types" or len(self.space.bidders) > 1:
            # Were a low bid to forfeit the side payment, a value below every type would overbid.
            return placed(self.space, auctions, name, pays_all=self.domain == "values")
        return placed(self.space, auctions, name, pays_all=False, choose=self._favourites)

    def profiles(self, auctions: Auctions, placing: Placing) -> Ints:
        """Return (auctions,) the types that each one's bidders count as."""
        profile = np.zeros(len(auctions), np.int64)
        for number, types in enumerate(self.space.bidders):
            rows = placing.seat == number
            reported = np.full(len(auctions), _least(types))
            reported[auctions.auction[rows]] = placing.kind[rows]
            profile += reported * self.space.stride(number)
        return profile

    def entries(self, auctions: Auctions, placing: Placing) -> tuple[Floats, Floats, Floats]:
        """Return (rows, slots) the chances, (rows,) the payments and (rows,) the side payments."""
        entry = self.profiles(auctions, placing)[auctions.auction], placing.seat
        bid_for = ~np.isnan(auctions.bids.reshape(auctions.rows, -1)[:, : self.space.slots])
        return (
            self.chances[entry] * (placing.served[:, None] & bid_for),
            self.payments[entry] * placing.served,
            self.side_payments[entry] * placing.subsidised,
        )

    def _favourites(self, types: Types, bids: Floats, last_slot: Ints) -> tuple[Ints, Bools]:
        kind, served = _rounded_down(types, bids, last_slot)
        eligible = types.last_slot <= last_slot[:, None]
        # With no rival to disturb, a bidder can simply have the entry that it likes best.
        worth = (bids * types.ctr) @ self.chances[:, 0].T
        net = (self.payments - self.side_payments)[:, 0]
        utility = np.where(eligible, worth - net, -np.inf)
        best, rows = utility.argmax(axis=1), np.arange(len(bids))
        held = np.where(served, utility[rows, kind], 0.0)
        better = utility[rows, best] - held > _SAME * worth[rows, best]
        return np.where(better, best, kind), served | better


def _rounded_down(types: Types, bids: Floats, last_slot: Ints) -> tuple[Ints, Bools]:
    """Round each bid down to a type: of those that it covers, the last in ``levels``."""
    order = np.concatenate(types.levels)
    eligible = types.last_slot <= last_slot[:, None]
    covered = (eligible & (types.values <= bids[:, None]).all(axis=2))[:, order]
    served: Bools = covered.sum(axis=1) > 0
    kind = np.full(len(bids), _least(types))
    for level in types.levels:
        kind[eligible[:, level[0]]] = level[0]
    kind[served] = order[::-1][covered[served, ::-1].argmax(axis=1)]
    return kind, served


def placed(
    space: TypeSpace,
    auctions: Auctions,
    name: str,
    *,
    pays_all: bool,
    choose: Callable[[Types, Floats, Ints], tuple[Ints, Bools]] = _rounded_down,
) -> Placing:
    """Seat each row, and ``choose`` its type. ``pays_all`` subsidises a bid below every type too."""
    seat = checked_seats(space, auctions, name)
    bids = np.nan_to_num(auctions.bids).reshape(auctions.rows, -1)[:, : space.slots]
    kind, served = np.zeros(auctions.rows, np.int64), np.zeros(auctions.rows, bool)
    within = served.copy()
    for number, types in enumerate(space.bidders):
        rows = np.flatnonzero(seat == number)
        for part in np.array_split(rows, 1 + len(rows) * types.worth.size // _CELLS):
            kind[part], served[part] = choose(types, bids[part], auctions.eligible_slots[part])
        within[rows] = types.last_slot[kind[rows]] <= auctions.eligible_slots[rows]
    return Placing(seat, kind, served, within if pays_all else served)


def _least(types: Types) -> int:
    """Return the type that stands for a missing bidder: the absent one, or else the lowest."""
    return int(types.levels[0][0] if types.last_slot.all() else types.last_slot.argmin())


def seats_in_tie_order(auctions: Auctions) -> Ints:
    """Seat anonymous bidders. Tie order never looks at bids, so no bid can buy a better seat."""
    return np.arange(auctions.rows) - auctions.offsets[auctions.auction]


def checked_seats(space: TypeSpace, auctions: Auctions, name: str) -> Ints:
    """Return (rows,) which of the bidders each is, and refuse a log of another market."""
    if space.anonymous != (auctions.bidder is None):
        raise InputError(
            f"{name} was designed for {'anonymous' if space.anonymous else 'named'} bidders. "
            f'Give it a log with{"out" * space.anonymous} a "bidder" column, or design it again.'
        )
    if auctions.bidder is None:
        seat = seats_in_tie_order(auctions)
        seat[seat >= len(space.bidders)] = -1
    else:
        known = {types.label: number for number, types in enumerate(space.bidders)}
        seat = np.array([known.get(label, -1) for label in auctions.bidder_labels])[auctions.bidder]
    cause = f"is not among the {len(space.bidders)} bidders that {name} was designed for"
    _refuse(auctions, seat < 0, cause)
    _check_market(space, auctions, seat, name)
    return seat


def _check_market(space: TypeSpace, auctions: Auctions, seat: Ints, name: str) -> None:
    if auctions.by_slot != space.by_slot:
        needed = "bids by slot" if space.by_slot else "one bid for all slots"
        raise InputError(f"{name} was designed for {needed}. Give such a log, or design it again.")
    offered = auctions.page_slots
    _refuse(auctions, offered != space.slots, f"does not have the {space.slots} slots of {name}")
    designed = np.array([types.ctr for types in space.bidders])[seat]
    same = np.isclose(auctions.clicks()[:, : space.slots], designed, rtol=_SAME, atol=0)
    cause = f"has other click rates, or another quality, than {name} was designed for"
    _refuse(auctions, ~same.all(axis=1), cause)
    if not space.slotted:
        _refuse(
            auctions,
            auctions.eligible_slots < offered,
            f"has a max_slot, but no type of {name} does",
        )


def _refuse(auctions: Auctions, faulty: Bools, cause: str) -> None:
    if faulty.any():
        raise InputError(
            f"{auctions.describe(int(faulty.argmax()))} {cause}. A table fits only its own "
            "market: design it again for this one."
        )


def table_keys(table: OutcomeTable) -> dict[str, Any]:
    """Return one market's keys. Each distinct outcome is written once, with all its digits."""
    own = [_bidder(table, seat) for seat in range(len(table.space.bidders))]
    return {"incentives": table.incentives, "domain": table.domain, **space_keys(table.space, own)}


def space_keys(space: TypeSpace, own: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the keys that list the bidders, each with its types and then its ``own`` keys."""
    bidders = {}
    for types, more in zip(space.bidders, own, strict=True):
        listed = []
        for values, last_slot, probability in zip(
            types.values.tolist(), types.last_slot.tolist(), types.probability.tolist(), strict=True
        ):
            kind = {"value": values if space.by_slot else values[0]}
            kind |= {"max_slot": last_slot} if space.slotted else {}
            listed.append((kind if last_slot else {"absent": True}) | {"probability": probability})
        bidders[types.label] = {"ctr": types.ctr.tolist(), "types": listed, **more}
    return ({"anonymous": True} if space.anonymous else {}) | {"bidders": bidders}


def _bidder(table: OutcomeTable, seat: int) -> dict[str, Any]:
    parts = [table.payments[:, seat], table.side_payments[:, seat], table.chances[:, seat]]
    entries = np.column_stack(parts)
    # No entry is negative, so a row of zeros sorts first, and 0 always stands for nothing.
    distinct, index = np.unique(np.vstack([entries, entries[0] * 0]), axis=0, return_inverse=True)
    lines = index.ravel()[table.space.against(seat)].tolist()
    return {
        "outcomes": [_outcome(*entry) for entry in distinct[1:].tolist()],
        "table": [" ".join(map(str, row)) for row in lines],
    }


def _outcome(payment: float, side_payment: float, *chances: float) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if any(chances):
        keys = {"slot": chances.index(1) + 1} if 1 in chances else {"chances": list(chances)}
    amounts = {"payment": payment, "side_payment": side_payment}
    return keys | {name: amount for name, amount in amounts.items() if amount}
