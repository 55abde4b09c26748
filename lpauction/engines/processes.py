"""Spreading work for a solver over processes.

Building models holds the GIL, so threads do not help, and HiGHS hangs in a forked child. The
standard library's spawned workers import the user's main script again, which breaks any script that
lacks a ``__main__`` guard; loky's do not.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from lpauction.kernels.compiling import cores

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_WORTH_SPAWNING = 6.0  # seconds of work left; a worker takes about two to start


def in_processes(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
    """Map ``work`` over ``items`` in order: here at first, and on all cores if much is left."""
    for done, item in enumerate(items, start=1):
        began = time.perf_counter()
        yield work(item)
        left = (time.perf_counter() - began) * (len(items) - done)
        # The first item also pays for imports, and so says little about the rest.
        if done > 1 and left > _WORTH_SPAWNING and min(cores(), len(items) - done) > 1:
            yield from _spawned(work, items[done:])
            return


def _spawned(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(min(cores(), len(items)), env={"NUMBA_NUM_THREADS": "1"})
    try:
        yield from pool.map(work, items)
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()
