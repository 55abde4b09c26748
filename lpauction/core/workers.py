"""Starting worker processes that leave Ctrl-C to the process that started them."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker

# The tracker removes the semaphores of a worker that was killed, and need not say so.
_QUIET_TRACKER = "ignore:resource_tracker"


@contextmanager
def sheltered() -> Iterator[None]:
    """Keep Ctrl-C and SIGHUP from the threads and processes that start in the block.

    A terminal sends both to the workers too, and each would print a traceback. A blocked signal,
    unlike a handler, is inherited, so this also covers a worker that is still importing.
    """
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    # A signal that ends this process outright must end its workers too.
    from_terminal = {
        each for each in (signal.SIGINT, signal.SIGHUP) if signal.getsignal(each) != signal.SIG_DFL
    }
    before = signal.pthread_sigmask(signal.SIG_BLOCK, from_terminal)
    sys.warnoptions.append(_QUIET_TRACKER)
    try:
        resource_tracker.ensure_running()  # Starting it unblocks SIGINT, so get that over with.
        signal.pthread_sigmask(signal.SIG_BLOCK, from_terminal)
        yield
    finally:
        sys.warnoptions.remove(_QUIET_TRACKER)
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
