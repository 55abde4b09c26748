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

    Tasks opened inside it get no bar of their own, so a search does not flash one for each replay
    of a log. They move this one through its current step. Nobody knows how many there will be, so
    each takes a share of what is left of that step.
    """
    display = _display.get()
    if display is None:
        yield lambda _steps: None
        return
    lent = 0.0

    def own(steps: float) -> None:
        nonlocal lent
        advance(max(steps - lent, 0.0))
        lent = max(lent - steps, 0.0)

    def lend(steps: float) -> None:
        nonlocal lent
        lent += steps
        advance(steps)

    def inner(name: str, size: float | None) -> AbstractContextManager[Advance]:
        rate = (1 - lent) * (_BRIEF if name in _REPLAYS else _LONG) / size if size else 0.0
        return nullcontext(lambda steps: lend(steps * rate))

    with display(description, total) as advance, shown_by(inner):
        yield own


@contextmanager
def portion(advance: Advance, steps: float) -> Iterator[None]:
    """Let the enclosed work make up ``steps`` of an open task, and advance that as it goes."""
    with (
        shown_by(lambda *_: nullcontext(lambda share: advance(share * steps))),
        track("", 1) as done,
    ):
        yield
        done(1)
