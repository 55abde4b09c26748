"""JSON Lines, or a JSON list of objects, to cells. Numbers keep the digits that they were given."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from lpauction.core.errors import InputError
from lpauction.core.size_limits import LONGEST_ROW, check_columns
from lpauction.files.tables.cells import text_columns, trimmed
from lpauction.files.tables.table import Block, listed

START = re.compile(rb'\s*(\[\s*)?\{\s*["}]')
_BLOCK_ROWS = 1 << 16
_BETWEEN = re.compile(r"[\s,\ufeff\x1e]*")
_REMEDY = 'Give one object for each row, as in {"auction": 1, "bidder": "acme", "bid": 2.5}.'


class _Fraction(str):
    """The digits of a JSON number that is not whole."""


def blocks(text: Iterator[bytes], name: str) -> Iterator[Block]:
    """Parse pieces of UTF-8 text. The keys of the first block are the columns."""
    objects = _objects(text, name)
    keys: dict[str, None] = {}
    while rows := list(islice(objects, _BLOCK_ROWS)):
        if not keys:
            keys = dict.fromkeys(key for _, row in rows for key in row)
            check_columns(len(keys), name)
            if all(isinstance(cell, dict | list) for cell in rows[0][1].values()):
                raise InputError(f"{name}, line {rows[0][0]}: this is not a row. {_REMEDY}")
        for line, row in rows:
            if not row.keys() <= keys.keys():
                raise InputError(
                    f"{name}, line {line}: none of the first {_BLOCK_ROWS:,} rows has "
                    f"{listed(row.keys() - keys)}. Give the first row every key, null if need be."
                )
        cells = [[_text(row.get(key)) for key in keys] for _, row in rows]
        typed = [any(type(row[index]) is _Fraction for row in cells) for index in range(len(keys))]
        yield Block(
            [key.strip() for key in keys],
            [*map(trimmed, text_columns(cells, len(keys)))],
            np.array([line for line, _ in rows]),
            typed=np.flatnonzero(typed).tolist(),
            laid_out=False,
        )


def _text(cell: object) -> str | None:
    return cell if cell is None or isinstance(cell, str) else str(cell)


def _fraction(digits: str) -> str:
    return digits[:-2] if digits.endswith(".0") else _Fraction(digits)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(row := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return row


def _objects(pieces: Iterator[bytes], name: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each object, with the line on which it starts."""
    decode = json.JSONDecoder(
        parse_float=_fraction,
        parse_int=str,
        parse_constant=lambda word: None if word == "NaN" else word,
        object_pairs_hook=_without_repeats,
    ).raw_decode
    text, at, line, in_list, more = "", 0, 1, False, True
    while True:
        if more and len(text) - at < LONGEST_ROW:
            piece = next(pieces, None)
            text, at, more = text[at:] + (piece or b"").decode(), 0, piece is not None
            continue
        gap = _BETWEEN.match(text, at)
        assert gap is not None
        line, start = line + text.count("\n", at, gap.end()), gap.end()
        if more and len(text) - start < LONGEST_ROW:
            at = start
        elif start == len(text) and not in_list:
            return
        elif text.startswith("]" if in_list else "[", start):
            at, in_list = start + 1, not in_list
        else:
            try:
                row, at = decode(text, start)
            except (ValueError, RecursionError) as error:
                line += text.count("\n", start, getattr(error, "pos", start))
                cause = getattr(error, "msg", error)
                raise InputError(f"{name}, line {line}: bad JSON: {cause}. {_REMEDY}") from None
            if not isinstance(row, dict):
                raise InputError(f"{name}, line {line}: this is not an object. {_REMEDY}")
            yield line, row
            line += text.count("\n", start, at)
