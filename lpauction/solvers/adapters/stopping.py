"""Stopping a solver when the user stops the program."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import NoReturn, TypeVar

_GLANCE = 0.2  # seconds between looks for a signal that another thread received
_TRIES = 5  # glances for a cancelled solver to stop, after which it is left behind

_Result = TypeVar("_Result")


def interruptibly(work: Callable[[], _Result], cancel: Callable[[], object]) -> _Result:
    """Run compiled code in a thread, since Python handles no signal while it is inside such code."""
    done: Future[_Result] = Future()

    def run() -> None:
        try:
            done.set_result(work())
        except BaseException as error:
            done.set_exception(error)

    try:
        threading.Thread(target=run, daemon=True).start()
        while not wait([done], _GLANCE).done:
            pass
    except BaseException:
        for _ in range(_TRIES):  # The first may come before the solver has begun.
            cancel()
            if wait([done], _GLANCE).done:
                break
        raise
    return done.result()


@contextmanager
def tidy_termination() -> Iterator[None]:
    """Where SIGTERM would end Python at once, first let the enclosed code end its child process."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    received = []

    def unwind(number: int, _: object) -> NoReturn:
        received.append(number)
        raise SystemExit

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if received:
            signal.raise_signal(signal.SIGTERM)
