"""Which format a file has. Its first bytes decide, since names are often wrong and pipes have none."""

import io
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO, cast

from lpauction.core.errors import InputError
from lpauction.files.formats import csv as delimited
from lpauction.files.formats import json as json_rows
from lpauction.files.formats import parquet
from lpauction.files.formats.encodings import utf8_pieces
from lpauction.files.formats.packing import MARK_BYTES, ZIP, plain_name, unpacking
from lpauction.files.tables.options import ReadOptions
from lpauction.files.tables.table import Block

JSON = (".json", ".jsonl", ".ndjson")
PARQUET = (".parquet", ".pq")
_PARQUET = b"PAR1\x15"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    b"%PDF-": "a PDF",
    b"ARROW1": "an Arrow file",
}


def blocks(file: BinaryIO, name: str, options: ReadOptions) -> Iterator[Block]:
    """Read a file of any format, packed or not."""
    start = file.read(MARK_BYTES)
    file.seek(0)
    if inner := unpacking(file, start, name):
        start = inner.start
        from_the_end = start.startswith((ZIP, _PARQUET))
        file = io.BytesIO(inner.read()) if from_the_end else cast(BinaryIO, inner)
    for mark, kind in _NOT_READ.items():
        if start.startswith(mark):
            raise InputError(f"{name} is {kind}. Save it as CSV, xlsx or Parquet.")
    if start.startswith(ZIP):
        from lpauction.files.formats import xlsx as workbook

        return workbook.blocks(file, name, options.sheet)
    if start.startswith(_PARQUET) or name.lower().endswith(PARQUET):
        return parquet.blocks(file, name)
    pieces = utf8_pieces(file, name, options.encoding)
    head = next(pieces)
    if json_rows.START.match(head) or plain_name(name).endswith(JSON):
        return json_rows.blocks(chain([head], pieces), name)
    return delimited.blocks(chain([head], pieces), name, options)
