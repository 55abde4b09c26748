"""Outputs that appear whole or not at all."""

import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from lpauction.core.errors import InputError
from lpauction.core.temporary import removed_after, scratch, using

STANDARD_INPUT = "-"
_MOST_LINKS = 40


def split_sheet(name: str) -> tuple[str, str | None]:
    """Split "book.xlsx#Rates" into the file and its sheet, unless a file has that whole name."""
    found = re.fullmatch(r"(.*?\.xls[xm])#(.+)", name, re.IGNORECASE)
    return (found[1], found[2]) if found and not os.path.lexists(name) else (name, None)


def check_output(path: str | os.PathLike[str], inputs: Sequence[object]) -> None:
    """Refuse, before any long work, an output that cannot be written or is one of ``inputs``.

    Inputs that are not paths of files, such as DataFrames or built-in names, are passed over.
    """
    with _explained(path):
        target = Path(path)
        if path == STANDARD_INPUT:
            raise InputError('An output cannot be "-". Name a file, or /dev/stdout.')
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"{path} names a folder. Give the name of a file to write.")
        if target.is_file() and any(_is_same(target, source) for source in inputs):
            raise InputError(f"{path} is also an input. Give the output another name.")
        if _is_stream(target):
            return
        if any(
            _is_same(folder, source) for folder in _resolved(target).parents for source in inputs
        ):
            raise InputError(f"{path} is inside a folder that is an input. Write it elsewhere.")
        folder = _resolved(target).parent
        if not folder.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {folder}. Create it first.")
        if not all(os.access(part, os.W_OK) for part in (folder, target) if part.exists()):
            raise InputError(f"Cannot write {path}: it is read-only. Choose another place.")


def check_outputs(paths: Sequence[str], inputs: Sequence[object]) -> None:
    """Check each of several outputs, and that no two are one file."""
    for index, path in enumerate(paths):
        check_output(path, inputs)
        if any(_resolved(Path(path)) == _resolved(Path(other)) for other in paths[:index]):
            raise InputError(f"{path} is named for two outputs. Give each its own name.")


def make_folder(path: str | os.PathLike[str]) -> None:
    """Create a folder for outputs, unless it is there."""
    with _explained(path):
        Path(path).mkdir(exist_ok=True)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary file that becomes ``path`` if the block succeeds, and is removed if not.

    A symbolic link keeps pointing to its file, and an existing file keeps its permissions. A device
    or a pipe, such as /dev/stdout, is never replaced: it is sent the contents once they are whole.
    """
    check_output(path, ())
    target = Path(path)
    with _explained(path), (_sending if _is_stream(target) else _renaming)(target) as temporary:
        yield temporary


@contextmanager
def _renaming(path: Path) -> Iterator[Path]:
    target = _resolved(path)
    # The suffix stays, since some writers choose their format by it.
    temporary = target.with_name(f".lpauction-{secrets.token_hex(8)}{path.suffix}")
    with removed_after(temporary):
        temporary.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, temporary)
        yield temporary
        with temporary.open("ab") as written:
            os.fsync(written.fileno())
        temporary.replace(target)


@contextmanager
def _sending(path: Path) -> Iterator[Path]:
    with scratch() as folder:
        temporary = folder / f"output{path.suffix}"
        with using(folder):
            yield temporary
        sys.stdout.flush()
        # Opening a redirected /dev/stdout anew would truncate its file and lose its place in it.
        descriptor = _descriptor(path)
        stream = path.open("wb") if descriptor is None else os.fdopen(os.dup(descriptor), "wb")
        with stream, temporary.open("rb") as written:
            shutil.copyfileobj(written, stream)


@contextmanager
def _explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Put that right, or write elsewhere."
        ) from None


def _resolved(path: Path) -> Path:
    # Path.resolve raises RuntimeError, not OSError, on a loop of links before Python 3.13.
    return Path(os.path.realpath(path))


def _is_stream(path: Path) -> bool:
    return _descriptor(path) is not None or (path.exists() and not path.is_file())


def _descriptor(path: Path) -> int | None:
    """Return the open descriptor that ``path`` leads to, as /dev/stdout leads to 1."""
    for _ in range(_MOST_LINKS):
        path = _resolved(path.parent) / path.name
        if named := re.fullmatch(rf"/(?:dev|proc/{os.getpid()})/fd/([0-9]+)", str(path)):
            return int(named[1])
        if not path.is_symlink():
            return None
        path = path.parent / path.readlink()
    raise OSError("its symbolic links form a loop")


def _is_same(target: Path, source: object) -> bool:
    with suppress(OSError, ValueError):
        if isinstance(source, str) and source == STANDARD_INPUT:
            return os.path.samestat(target.stat(), os.fstat(0))
        if isinstance(source, str | os.PathLike):
            return target.samefile(split_sheet(os.fspath(source))[0])
    return False
