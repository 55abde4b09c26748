"""From a bid log to finite types."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lpauction.core.arrays import Floats, Ints
from lpauction.core.errors import InputError
from lpauction.market.auctions import Auctions
from lpauction.market.type_space import Types, TypeSpace
from lpauction.mechanisms.table.lookup import seats_in_tie_order

MOST_BINS = 64


@dataclass(frozen=True, eq=False)
class Binning:
    """A log's types, with at most ``bins`` values each; ``exact`` if no bid was rounded."""

    space: TypeSpace
    bins: int
    exact: bool


@dataclass(frozen=True, eq=False)
class _History:
    """One bidder's (rows, 1 or slots) bids, their last slots, and the share of auctions it entered."""

    label: str
    ctr: Floats
    bids: Floats
    last_slot: Ints
    presence: float


def binned(auctions: Auctions, bins: int | None, fits: Callable[[TypeSpace], bool]) -> Binning:
    """Bin a log. With no ``bins``, take the finest that ``fits``, but at least two."""
    if not (selling := auctions.selling).any():
        raise InputError("No auction has both a bid and a slot to sell. Give one that does.")
    auctions = auctions if selling.all() else auctions.take(selling)
    histories = _histories(auctions)
    best = _binning(auctions, histories, bins or 2)
    too_many = MOST_BINS + 1
    while bins is None and not best.exact and best.bins + 1 < too_many and fits(best.space):
        finer = _binning(auctions, histories, (best.bins + too_many) // 2)
        best, too_many = (finer, too_many) if fits(finer.space) else (best, finer.bins)
    return best


def _histories(auctions: Auctions) -> list[_History]:
    offered, clicks = auctions.page_slots, auctions.clicks()
    if "slots" in auctions.columns and (offered != offered[0]).any():
        raise InputError(
            "The pages differ in their number of slots, and a table of types is for one number. "
            "Keep one page size with --where, or choose the family myerson or affine."
        )
    owner = np.zeros(auctions.rows, np.int64) if auctions.bidder is None else auctions.bidder
    codes, first, index = np.unique(owner, return_index=True, return_inverse=True)
    changed = (clicks != clicks[first[index]]).any(axis=1) | (offered != offered[0])
    if changed.any():
        raise InputError(
            f"{auctions.describe(int(changed.argmax()))} has other click rates than on an earlier "
            'row, and a type has no room for that. Drop the "quality" column and give one keyword, '
            "or choose the family myerson or affine."
        )
    slots = int(offered[0])
    bids = np.nan_to_num(auctions.bids).reshape(auctions.rows, -1)[:, :slots]
    bids = np.where(np.arange(bids.shape[1]) < auctions.eligible_slots[:, None], bids, 0.0)
    if auctions.bidder is None:
        shares = np.bincount(seats_in_tie_order(auctions)) / len(auctions)
        return [
            _History(str(seat), clicks[0, :slots], bids, auctions.eligible_slots, share)
            for seat, share in enumerate(shares.tolist(), start=1)
        ]
    parts = np.split(np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1])
    return [
        _History(
            auctions.bidder_labels[code],
            clicks[rows[0], :slots],
            bids[rows],
            auctions.eligible_slots[rows],
            len(rows) / len(auctions),
        )
        for code, rows in zip(codes, parts, strict=True)
    ]


def _binning(auctions: Auctions, histories: list[_History], bins: int) -> Binning:
    rounded = [np.column_stack([_down(bids, bins) for bids in each.bids.T]) for each in histories]
    pairs = list(zip(histories, rounded, strict=True))
    exact = all(np.array_equal(history.bids, values) for history, values in pairs)
    as_grid = not (exact or auctions.by_slot)
    space = TypeSpace(
        tuple(_types(history, values, as_grid) for history, values in pairs),
        by_slot=auctions.by_slot,
        slotted=auctions.max_slot is not None,
        anonymous=auctions.bidder is None,
    )
    return Binning(space, bins, exact)


def _down(bids: Floats, bins: int) -> Floats:
    """Round bids down to the lowest of their bin. Bins hold about equally many."""
    if len(np.unique(bids)) <= bins:
        return bids
    edges = np.sort(bids)[np.arange(bins) * len(bids) // bins]
    return edges[np.searchsorted(edges, bids, "right") - 1]


def _types(history: _History, values: Floats, as_grid: bool) -> Types:
    parts = [(values, history.last_slot, np.full(len(values), history.presence / len(values)))]
    if as_grid:  # A value needs a type at every max_slot, whether the log shows that pair or not.
        grid, last_slot = np.meshgrid(np.unique(values), np.unique(history.last_slot))
        parts.append((grid.reshape(-1, 1), last_slot.ravel(), np.zeros(grid.size)))
    if history.presence < 1:
        parts.append((values[:1] * 0, np.zeros(1, np.int64), np.array([1 - history.presence])))
    return Types.of(history.label, history.ctr, *map(np.concatenate, zip(*parts, strict=True)))
