"""Progress of long work. The library reports it; a front end may choose to show it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[float], None]
Display = Callable[[str, float | None], AbstractContextManager[Advance]]

_REPLAYS = ("Pricing", "Comparing")  # Long work opens these tasks by the dozen.
_BRIEF, _LONG = 0.02, 0.8
_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def shown_by(display: Display | None) -> Iterator[None]:
    """Send the progress of the enclosed work to ``display``."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def track(description: str, total: float | None) -> Iterator[Advance]:
    """Open a task of ``total`` steps, and yield the function that advances it.

    Tasks opened inside it stay silent, so a search does not flash a bar for each replay of a log.
    """
    display = _display.get()
    task = display(description, total) if display else nullcontext(lambda _steps: None)
    with task as advance, shown_by(None):
        yield advance


@contextmanager
def portion(advance: Advance, steps: float) -> Iterator[None]:
    """Let the enclosed work make up ``steps`` of an open task, and advance that as it goes.

    Nobody knows how many tasks the work will open, so each takes a share of the steps that are left.
    """
    left = steps

    def forward(amount: float) -> None:
        nonlocal left
        advance(min(amount, left))
        left -= min(amount, left)

    def display(description: str, total: float | None) -> AbstractContextManager[Advance]:
        rate = left * (_BRIEF if description in _REPLAYS else _LONG) / total if total else 0.0
        return nullcontext(lambda done: forward(done * rate))

    with shown_by(display):
        yield
    forward(left)
