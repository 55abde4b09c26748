"""Reading a mechanism file whose allocation is "table"."""

import re

import numpy as np

from lpauction.core.arrays import Floats, Ints
from lpauction.core.choices import INCENTIVES
from lpauction.core.errors import InputError
from lpauction.market.type_space import Types, TypeSpace
from lpauction.mechanisms.schema.fields import Fields
from lpauction.mechanisms.table.lookup import DOMAINS, OutcomeTable
from lpauction.mechanisms.table.mechanism import TableMechanism

_KEYS = ("incentives", "domain", "anonymous", "bidders")
_SLACK = 1e-9  # Thirds written as decimals may sum to a little over 1.
_ROUNDED = 1e-6


def parse(fields: Fields) -> TableMechanism:
    """Validate a table's form and its lotteries. Its incentives are left to ``audit``."""
    fields.allow(("format", "allocation", "keywords", *_KEYS))
    tables: dict[str | None, OutcomeTable] = {}
    for keyword, part in fields.labelled("keywords"):
        part.allow(_KEYS)
        tables[keyword] = _table(part)
    if not tables or any(key in fields for key in _KEYS):
        tables[None] = _table(fields)
    return TableMechanism(tables, fields.source)


def _table(fields: Fields) -> OutcomeTable:
    bidders = dict(fields.labelled("bidders"))
    if not bidders:
        fields.refuse("bidders", "Give each bidder its ctr, types, outcomes and table.")
    for bidder in bidders.values():
        bidder.allow(("ctr", "types", "outcomes", "table"))
    kinds = [kind for bidder in bidders.values() for kind in _tables(bidder, "types")]
    by_slot = any(isinstance(kind.keys.get("value"), list | tuple) for kind in kinds)
    slots = len(next(iter(bidders.values())).numbers("ctr", 0))
    space = TypeSpace(
        tuple(_types(label, bidder, slots, by_slot) for label, bidder in bidders.items()),
        by_slot=by_slot,
        slotted=any("max_slot" in kind for kind in kinds),
        anonymous=_flag(fields, "anonymous"),
    )
    entries = np.stack([_entries(each, space, i) for i, each in enumerate(bidders.values())], 1)
    chances = entries[:, :, 2:]
    for profile, slot in np.argwhere(chances.sum(axis=1) > 1 + _SLACK)[:1]:
        types = [space.describe(i)[space.own(i)[profile]] for i in range(len(bidders))]
        raise InputError(
            f"{fields.place('bidders')}: the chances of slot {slot + 1} sum to "
            f"{chances[profile, :, slot].sum():.10g} when the types are ({'; '.join(types)}). "
            "Give each slot away at most once."
        )
    claims = fields.choice("incentives", INCENTIVES), fields.choice("domain", DOMAINS)
    return OutcomeTable(space, chances, entries[:, :, 0], entries[:, :, 1], *claims)


def _tables(fields: Fields, key: str) -> list[Fields]:
    entries = fields.listed(key)
    return [entries.table(place) for place in entries.keys]


def _flag(fields: Fields, key: str) -> bool:
    if not isinstance(fields.keys.get(key, False), bool):
        fields.refuse(key, "Give true or false, without quotes.")
    return bool(fields.keys.get(key))


def _for_each_slot(fields: Fields, key: str, slots: int) -> tuple[float, ...]:
    if len(numbers := fields.numbers(key, 0)) != slots:
        fields.refuse(key, f"Give one number for each of the {slots} slots.")
    return numbers


def _slot(fields: Fields, key: str, slots: int) -> int | None:
    if (slot := fields.whole(key)) is not None and not 1 <= slot <= slots:
        fields.refuse(key, f"Give a slot from 1 to {slots}.")
    return slot


def _types(label: str, fields: Fields, slots: int, by_slot: bool) -> Types:
    kinds = _tables(fields, "types")
    values = np.zeros((len(kinds), slots if by_slot else 1))
    last_slot = np.zeros(len(kinds), np.int64)
    for number, kind in enumerate(kinds):
        if _flag(kind, "absent"):
            kind.allow(("absent", "probability"))
            continue
        kind.allow(("value", "max_slot", "probability", "absent"))
        if "value" not in kind:
            kind.refuse("value", "Give the type's value per click.")
        last_slot[number] = _slot(kind, "max_slot", slots) or slots
        values[number] = (
            _for_each_slot(kind, "value", slots) if by_slot else kind.number("value", 0)
        )
    if not last_slot.any() or len(np.unique(np.column_stack([last_slot, values]), axis=0)) < len(
        kinds
    ):
        fields.refuse("types", "Give at least one type with a value, and no type twice.")
    probability = np.array([kind.number("probability", 0, 1) or 0.0 for kind in kinds])
    if abs(probability.sum() - 1) > _ROUNDED:
        fields.refuse("types", f"Their probabilities sum to {probability.sum():.9g}. Make that 1.")
    return Types(
        label, np.array(_for_each_slot(fields, "ctr", slots)), values, last_slot, probability
    )


def _outcome(fields: Fields, slots: int) -> list[float]:
    fields.allow(("slot", "chances", "payment", "side_payment"))
    chances = [float(slot == _slot(fields, "slot", slots)) for slot in range(1, slots + 1)]
    if "chances" in fields:
        chances = list(_for_each_slot(fields, "chances", slots))
        if "slot" in fields or sum(chances) > 1 + _SLACK:
            fields.refuse("chances", "Give either a slot, or chances that sum to at most 1.")
    return [fields.number(key, 0) or 0.0 for key in ("payment", "side_payment")] + chances


def _entries(fields: Fields, space: TypeSpace, seat: int) -> Floats:
    """Return (profiles, 2 + slots) one bidder's payment, side payment and chances."""
    types, slots = space.bidders[seat], space.slots
    listed = [_outcome(outcome, slots) for outcome in _tables(fields, "outcomes")]
    outcomes, lines = np.array([[0.0] * (2 + slots), *listed]), fields.listed("table")
    if len(lines.keys) != len(types):
        fields.refuse("table", f"Give one line for each of the {len(types)} types.")
    index = [_line(lines, key, space.profiles // len(types), len(listed)) for key in lines.keys]
    for key, numbers, last_slot in zip(lines.keys, index, types.last_slot, strict=True):
        if outcomes[numbers, 2 + last_slot if last_slot else 0 :].any():
            lines.refuse(key, "Give a type no slot past its max_slot, and an absent type only 0.")
    entries = np.empty((space.profiles, 2 + slots))
    entries[space.against(seat)] = outcomes[np.array(index)]
    return entries


def _line(lines: Fields, key: str, length: int, most: int) -> Ints:
    text = lines.keys[key]
    words = text.split() if isinstance(text, str) else []
    numbers = [int(word) for word in words if re.fullmatch("[0-9]{1,9}", word)]
    if not len(words) == len(numbers) == length or max(numbers) > most:
        lines.refuse(
            key,
            f"Give, in quotes, {length:,} outcomes numbered from 0 to {most}: one for each "
            "profile of the rivals.",
        )
    return np.array(numbers)
