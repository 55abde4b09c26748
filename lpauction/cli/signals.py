"""Ctrl-C, SIGTERM and SIGHUP: each ends the process within two seconds, and leaves nothing behind.

The first signal raises ``KeyboardInterrupt``, so that every block cleans up after itself. Python
cannot raise it inside a kernel or the compiler, and drops it inside a callback. So a second thread
hears the signal too, and ends the process if it is still there a little later.
"""

import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress

from lpauction.core import temporary

_STOPPING = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_GRACE_SECONDS = 1.2
_SHOW_CURSOR = b"\x1b[?25h\n"  # A progress bar hides it.
_heard: list[int] = []


def heard() -> int | None:
    """Return the signal that is stopping the process, if one is."""
    return _heard[0] if _heard else None


def listen() -> None:
    """Take over the signals for the rest of the process. One that is ignored, as by nohup, stays so."""
    if threading.current_thread() is not threading.main_thread():
        return
    ends = socket.socketpair()
    ends[1].setblocking(False)
    signal.set_wakeup_fd(ends[1].fileno(), warn_on_full_buffer=False)
    taken = [number for number in _STOPPING if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, _interrupt) for number in taken}

    def restore() -> None:
        signal.set_wakeup_fd(-1)
        for number, handler in before.items():
            signal.signal(number, handler)

    if hasattr(os, "register_at_fork"):  # A signal to a child of the user's code is not ours.
        os.register_at_fork(after_in_child=restore)
    threading.Thread(target=_watch, args=ends, daemon=True).start()


def _interrupt(number: int, _frame: object) -> None:
    if _heard:  # A second signal would only interrupt the cleaning up.
        return
    _heard.append(number)
    # Work that is dropped half done complains from threads, callbacks and destructors.
    sys.excepthook = sys.unraisablehook = threading.excepthook = _ignore
    if logging := sys.modules.get("logging"):
        logging.disable()
    raise KeyboardInterrupt


def _ignore(*_: object) -> None:
    pass


def _watch(receiver: socket.socket, _sender: socket.socket) -> None:
    while (number := receiver.recv(1)[0]) not in _STOPPING:
        pass
    time.sleep(_GRACE_SECONDS)
    try:
        _end_workers()
        temporary.remove_all()
        with suppress(OSError):
            os.write(2, _SHOW_CURSOR * os.isatty(2))
    finally:
        os._exit(128 + number)


def _end_workers() -> None:
    if multiprocessing := sys.modules.get("multiprocessing"):
        for child in multiprocessing.active_children():
            with suppress(OSError):
                os.kill(child.pid, signal.SIGTERM)
