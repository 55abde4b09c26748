"""What surrounds every command: exit statuses, warnings, progress bars and printing."""

import atexit
import gc
import json
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NoReturn

import click

from lpauction.core import progress
from lpauction.core.errors import InputError, InputWarning, SolverError

VIOLATION, BAD_INPUT, SOLVER_FAILED, INTERRUPTED, TERMINATED = 1, 2, 3, 130, 143
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


class _Terminated(KeyboardInterrupt):
    """SIGTERM. Unlike ``SystemExit``, it is not taken for a fault in a user's mechanism."""


def _terminate(*_: object) -> NoReturn:
    raise _Terminated


class CommandGroup(click.Group):
    """Turns the library's errors into messages and exit statuses."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        if threading.current_thread() is threading.main_thread():
            # Ending by an exception lets temporary files be removed.
            signal.signal(signal.SIGTERM, _terminate)
        try:
            with (
                _seldom_collecting(),
                warnings.catch_warnings(),
                progress.shown_by(_bar if sys.stderr.isatty() else None),
            ):
                warnings.simplefilter("default", InputWarning)
                warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
                return super().invoke(ctx)
        except InputError as error:
            _fail(f"Error: {error}", BAD_INPUT)
        except SolverError as error:
            _fail(f"Solver error: {error}", SOLVER_FAILED)
        except _Terminated:
            sys.exit(TERMINATED)
        except KeyboardInterrupt:
            _fail("Interrupted.", INTERRUPTED)


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Spare a short command the search for garbage among all that numba and pandas import."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def say(message: str) -> None:
    """Print a message to standard error."""
    from lpauction.report.terminal.layout import printable

    click.echo(printable(message), err=True)


def _fail(message: str, status: int) -> NoReturn:
    say(message)
    sys.exit(status)


def show(as_json: bool, summary: Mapping[str, Any], parts: Callable[[], Iterable[Any]]) -> None:
    """Print a result: its ``summary`` as JSON for scripts, or its ``parts`` for people."""
    if as_json:
        click.echo(json.dumps(summary, indent=2, allow_nan=False))
    else:
        from lpauction.report.terminal.layout import print_parts

        print_parts(parts())


@contextmanager
def _bar(description: str, total: float | None) -> Iterator[progress.Advance]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        task = bars.add_task(description, total=total)
        yield lambda steps: bars.advance(task, steps)
