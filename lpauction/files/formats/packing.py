"""Packed files, unpacked as they are read."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import pyarrow as pa

from lpauction.core.errors import InputError
from lpauction.core.size_limits import check_packing
from lpauction.files.tables.table import listed

ZIP = b"PK\x03\x04"
MARK_BYTES = 8
_ENDING = re.compile(r"\.(gz|zst|bz2|xz|zip)$")
_OPENERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&|\x17rE8)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    # A parallel packer starts with a frame of its own notes.
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda file: pa.CompressedInputStream(
        _LeftOpen(file), "zstd"
    ),
}


def plain_name(name: str) -> str:
    """Return a file's name in lower case, less an ending such as .gz."""
    return _ENDING.sub("", name.lower())


class Unpacking(io.RawIOBase):
    """Refuses a file that is damaged, or that grows far more than any table does.

    Attributes:
        start: the first bytes of what it holds.
    """

    def __init__(self, stream: Any, packed: BinaryIO, name: str) -> None:
        self._stream, self._packed, self._name = stream, packed, name
        self._done, self._held = 0, b""
        self.start = self._held = self.read(MARK_BYTES)

    def read(self, size: int = -1) -> bytes:
        """Return the next ``size`` bytes, or without a size all the rest."""
        if size < 0:
            return b"".join(iter(lambda: self.read(1 << 23), b""))
        data, self._held = self._held[:size], self._held[size:]
        with _explained(self._name):
            data += self._stream.read(size - len(data))
        self._done += len(data)
        check_packing(self._done, self._packed.tell(), self._name)
        return data


def unpacking(file: BinaryIO, start: bytes, name: str) -> Unpacking | None:
    """Open a file that begins with ``start``, if it is packed. A workbook does not count."""
    with _explained(name):
        if start.startswith(ZIP):
            stream = _only_member(file, name)
        else:
            stream = next(
                (by(file) for mark, by in _OPENERS.items() if re.match(mark, start)), None
            )
    return None if stream is None else Unpacking(stream, file, name)


def _only_member(file: BinaryIO, name: str) -> Any:
    if name.lower().endswith(".xlsx"):
        return None
    archive = zipfile.ZipFile(file)
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        return None
    # A Mac adds hidden files of its own.
    members = [it for it in archive.infolist() if not re.search(r"(^|/)\.[^./]|/$", it.filename)]
    if len(members) != 1:
        held = listed([it.filename for it in members]) if members else "no file"
        raise InputError(f"{name} holds {held}. Unpack it, and give one table or their folder.")
    # Python unpacks a zip's other methods without a limit.
    usual = members[0].compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if members[0].flag_bits & 1 or not usual:
        raise InputError(f"{name} has a password, or is packed in a rare way. Unpack it first.")
    return archive.open(members[0])


class _LeftOpen(io.RawIOBase):
    """Arrow closes what it reads from, but the file is the caller's."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def read(self, size: int = -1) -> bytes:
        return self._file.read(size)

    def readable(self) -> bool:
        return True


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (
        EOFError,
        OSError,
        NotImplementedError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"{name} is damaged or cut short: {error}. Copy or pack it again."
        ) from None
