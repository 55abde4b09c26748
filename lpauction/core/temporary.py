"""Temporary files and folders, which are removed however the work ends."""

import errno
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lpauction.core.errors import InputError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LEAST_ROOM = 1 << 20  # bytes
_in_use: set[Path] = set()


@contextmanager
def removed_after(path: Path) -> Iterator[Path]:
    """Yield ``path``, and then remove the file or folder that is there."""
    _in_use.add(path)
    try:
        yield path
    finally:
        try:
            _remove(path)
        finally:  # An interrupt may land in the first attempt.
            _remove(path)
            _in_use.discard(path)


def remove_all() -> None:
    """Remove what is still in use, for a process that must end without leaving its blocks."""
    for path in list(_in_use):
        _remove(path)


@contextmanager
def scratch() -> Iterator[Path]:
    """Yield a private folder under TMPDIR. If the block fails because that is full, say so."""
    named = os.environ.get("TMPDIR", "")
    with using(Path(named or "/tmp")):
        # Python passes over a full TMPDIR in silence, and may fill the working folder instead.
        parent = named if _is_full(named) else tempfile.gettempdir()
    with removed_after(Path(parent, f"lpauction-{secrets.token_hex(8)}").absolute()) as folder:
        with using(folder):
            folder.mkdir(mode=0o700)
        try:
            yield folder
        except OSError as error:
            if error.errno in NO_ROOM and _is_full(folder):
                raise _unusable(folder, error) from None
            raise


@contextmanager
def using(folder: Path) -> Iterator[None]:
    """Blame the temporary ``folder`` for any failure to read or write in the block."""
    try:
        yield
    except OSError as error:
        raise _unusable(folder, error) from None


def _unusable(folder: Path, error: OSError) -> InputError:
    if error.errno in NO_ROOM:
        return InputError(
            f"The temporary folder {folder.parent} is full: {os.strerror(error.errno)}. "
            "Set TMPDIR to a folder with more room."
        )
    return InputError(
        f"Cannot use the temporary folder {folder}: {error.strerror or error}. Set TMPDIR to a "
        "folder with room for the log, which any Dask workers see under the same path."
    )


def _is_full(folder: str | Path) -> bool:
    with suppress(OSError):
        return shutil.disk_usage(folder).free < _LEAST_ROOM
    return False


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
