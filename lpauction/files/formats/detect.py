"""Which format a file has. Its first bytes decide, since names are often wrong and pipes have none."""

import gzip
import io
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO, cast

from lpauction.core.errors import InputError
from lpauction.core.size_limits import check_packing
from lpauction.files.formats import csv as delimited
from lpauction.files.formats import json as json_rows
from lpauction.files.formats import parquet
from lpauction.files.formats.encodings import utf8_pieces
from lpauction.files.tables.options import ReadOptions
from lpauction.files.tables.table import Block

JSON = (".json", ".jsonl", ".ndjson")
PARQUET = (".parquet", ".pq")
_ZIP, _PARQUET = b"PK\x03\x04", b"PAR1\x15"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"\xfd7zXZ": "packed with xz",
    b"BZh91AY": "packed with bzip2",
    b"%PDF-": "a PDF",
    b"ARROW1": "an Arrow file",
}


def blocks(file: BinaryIO, name: str, options: ReadOptions) -> Iterator[Block]:
    """Read a file of any format, gzipped or not."""
    start = _start(file)
    if start.startswith(b"\x1f\x8b"):
        file = cast(BinaryIO, _Unpacking(file, name))
        if (start := _start(file)).startswith((_ZIP, _PARQUET)):  # These are read from the end.
            file = io.BytesIO(b"".join(iter(lambda: file.read(1 << 23), b"")))
    for mark, kind in _NOT_READ.items():
        if start.startswith(mark):
            raise InputError(f"{name} is {kind}. Save it as CSV, xlsx or Parquet.")
    if start.startswith(_ZIP):
        from lpauction.files.formats import xlsx as workbook

        return workbook.blocks(file, name, options.sheet)
    if start.startswith(_PARQUET) or name.lower().endswith(PARQUET):
        return parquet.blocks(file, name)
    pieces = utf8_pieces(file, name, options.encoding)
    head = next(pieces)
    if json_rows.START.match(head) or name.lower().removesuffix(".gz").endswith(JSON):
        return json_rows.blocks(chain([head], pieces), name)
    return delimited.blocks(chain([head], pieces), name, options)


def _start(file: BinaryIO) -> bytes:
    start = file.read(8)
    file.seek(0)
    return start


class _Unpacking(gzip.GzipFile):
    """Refuses a file that is damaged, or that grows far more than any table does."""

    def __init__(self, packed: BinaryIO, name: str) -> None:
        super().__init__(fileobj=packed, mode="rb")
        self._packed, self._name = packed, name

    def read(self, size: int | None = -1) -> bytes:
        try:
            data = super().read(-1 if size is None else size)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(
                f"{self._name} is damaged or cut short: {error}. Copy or pack it again."
            ) from None
        check_packing(self.tell(), self._packed.tell(), self._name)
        return data
