"""How kernels are compiled, and how they are spread over the cores."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@cache
def _fingerprint() -> str:
    """Return a digest of all the source that can be compiled into a kernel."""
    folder = Path(__file__).parent
    sources = (*sorted(folder.rglob("*.py")), folder.parent / "core" / "arrays.py")
    return sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]


def _compiled(function: _Function, **options: object) -> _Function:
    # numba's cache is named after the function and watches only its own file. Without this, an
    # upgrade that changed a step in another file would go on running the old step.
    function.__qualname__ += f"_{_fingerprint()}"
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the install nor the home folder is writable.
        return cast(_Function, numba.njit(**options)(function))


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use, and cache it. It may not allocate arrays.

    Without allocation there is no reference counting, which would cost more than a small auction.
    """
    return _compiled(function, _nrt=False)


def allocating_kernel(function: _Function) -> _Function:
    """Compile, on first use, a function that makes arrays of its own."""
    return _compiled(function)


def step(function: _Function) -> _Function:
    """Compile a small step of a kernel, to be folded into each kernel that calls it."""
    return cast(_Function, numba.njit(forceinline=True, _nrt=False, error_model="numpy")(function))


def cores() -> int:
    """Return how many threads to use: the cores this process has, or NUMBA_NUM_THREADS."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(allowed or 1, numba.config.NUMBA_NUM_THREADS))


def on_all_cores(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Map ``work`` over ``items`` in threads, keeping their order.

    Kernels release the GIL. numba's own ``parallel=True`` is avoided: depending on its threading
    layer, it kills forked children or aborts when called from two threads.
    """
    items = list(items)
    if len(items) < 2 or cores() < 2:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(cores()) as pool:
        yield from pool.map(work, items)
