"""Reading a mechanism file whose allocation is "table" or "lottery"."""

import re

import numpy as np

from lpauction.core.arrays import Floats, Ints
from lpauction.core.choices import INCENTIVES
from lpauction.core.errors import InputError
from lpauction.market.type_space import Types, TypeSpace
from lpauction.mechanisms.schema.fields import Fields
from lpauction.mechanisms.table.lookup import DOMAINS, OutcomeTable
from lpauction.mechanisms.table.lottery import RuleLottery
from lpauction.mechanisms.table.mechanism import TableMechanism, TypeRule

_KEYS = ("incentives", "domain", "anonymous", "bidders")
_SLACK = 1e-9  # Thirds written as decimals may sum to a little over 1.
_ROUNDED = 1e-6


def parse(fields: Fields) -> TableMechanism:
    """Validate a table's form and its lotteries. Its incentives are left to ``audit``."""
    draws_rules = fields.keys["allocation"] == "lottery"
    if draws_rules and fields.keys.get("format") == 1:
        fields.refuse("format", 'The allocation "lottery" is of format 2. Write format = 2.')
    known = (*_KEYS, *["shares"] * draws_rules)
    fields.allow(("format", "allocation", "keywords", *known))
    parts: dict[str | None, Fields] = dict(fields.labelled("keywords"))
    for part in parts.values():
        part.allow(known)
    if not parts or any(key in fields for key in known):
        parts[None] = fields
    # Each keyword is designed alone, so the small ones may have tables beside the others' lotteries.
    tables: dict[str | None, TypeRule] = {
        keyword: _lottery(part) if draws_rules and not _is_table(part) else _table(part)
        for keyword, part in parts.items()
    }
    return TableMechanism(tables, fields.source)


def _is_table(fields: Fields) -> bool:
    return "shares" not in fields and any("table" in each for _, each in fields.labelled("bidders"))


def _space(fields: Fields, first: str, second: str) -> tuple[TypeSpace, dict[str, Fields]]:
    """Read the bidders, who have two keys besides their click rates and types."""
    bidders = dict(fields.labelled("bidders"))
    if not bidders:
        fields.refuse("bidders", f"Give each bidder its ctr, types, {first} and {second}.")
    for bidder in bidders.values():
        bidder.allow(("ctr", "types", first, second))
    kinds = [kind for bidder in bidders.values() for kind in _tables(bidder, "types")]
    by_slot = any(isinstance(kind.keys.get("value"), list | tuple) for kind in kinds)
    slots = len(next(iter(bidders.values())).numbers("ctr", 0))
    space = TypeSpace(
        tuple(_types(label, bidder, slots, by_slot) for label, bidder in bidders.items()),
        by_slot=by_slot,
        slotted=any("max_slot" in kind for kind in kinds),
        anonymous=_flag(fields, "anonymous"),
    )
    return space, bidders


def _lottery(fields: Fields) -> RuleLottery:
    space, bidders = _space(fields, "offers", "scores")
    shares = np.array(fields.numbers("shares", 0))
    if abs(shares.sum() - 1) > _SLACK:
        fields.refuse("shares", f"They sum to {shares.sum():.10g}. Make that 1.")
    offers, scores = [], []
    for types, bidder in zip(space.bidders, bidders.values(), strict=True):
        listed, lines = _tables(bidder, "offers"), bidder.listed("scores")
        if len(listed) != len(types):
            bidder.refuse("offers", f"Give one for each of the {len(types)} types.")
        if len(lines.keys) != len(shares):
            bidder.refuse("scores", f"Give one list for each of the {len(shares)} shares.")
        for key in lines.keys:
            if len(lines.numbers(key, 0)) != types.values.size:
                each = "slot of each type" if space.by_slot else "type"
                lines.refuse(key, f"Give {types.values.size} scores: one for each {each}.")
        offers += [_offer(offer, space) for offer in listed]
        scores.append(np.array([*lines.keys.values()], float).reshape(-1, *types.values.shape))
    keep, price, side_payment = map(np.array, zip(*offers, strict=True))
    fields.choice("incentives", (RuleLottery.incentives,))
    domain = fields.choice("domain", DOMAINS)
    return RuleLottery(space, shares, np.hstack(scores), keep, price, side_payment, domain)


def _offer(fields: Fields, space: TypeSpace) -> tuple[tuple[float, ...], tuple[float, ...], float]:
    fields.allow(("keep", "price", "side_payment"))
    for key in ("keep", "price"):
        if key not in fields:
            fields.refuse(key, "Give the chance of keeping a slot, and the price of a click.")
    keep, price = (
        _for_each_slot(fields, key, space.slots)
        if space.by_slot
        else (fields.number(key, 0) or 0.0,)
        for key in ("keep", "price")
    )
    if max(keep) > 1:
        fields.refuse("keep", "Give chances from 0 to 1.")
    return keep, price, fields.number("side_payment", 0) or 0.0


def _table(fields: Fields) -> OutcomeTable:
    space, bidders = _space(fields, "outcomes", "table")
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
