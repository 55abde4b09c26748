import errno
import runpy
import signal
import threading
import time

import numba
import pytest

from lpauction.kernels import compiling
from lpauction.kernels.compiling import kernel


def test_a_kernel_still_compiles_where_no_cache_can_be_written(monkeypatch):
    def double(number):
        return 2 * number

    # With no locator numba fails just as it does when no folder is writable.
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    compiled = kernel(double)
    assert compiled(21) == 42
    assert compiled.signatures
    assert compiled.stats.cache_path is None


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Return a function that defines one kernel anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (source := tmp_path / "doubling.py").write_text("def double(number):\n    return 2 * number\n")

    def define():
        compiling._fingerprint.cache_clear()
        return kernel(runpy.run_path(str(source), run_name=__name__)["double"])

    return define


def compiles(double):
    assert double(21) == 42
    return not double.stats.cache_hits


def test_a_change_beside_a_kernel_compiles_it_again(fresh, tmp_path):
    assert [compiles(fresh()), compiles(fresh())] == [True, False]
    (tmp_path / "steps.py").write_text("LIMIT = 1\n")
    assert compiles(fresh())


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_is_replaced(fresh, tmp_path, suffix, kept):
    compiles(fresh())
    [path] = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:kept])
    assert [compiles(fresh()), compiles(fresh())] == [True, False]


def test_a_full_disk_under_the_cache_is_a_warning(fresh, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "_save_data", full)
    with pytest.warns(UserWarning, match="No space left.*NUMBA_CACHE_DIR"):
        assert compiles(fresh())
    assert not list(tmp_path.rglob("*.nbi"))


def test_an_interrupt_ends_the_threads(monkeypatch):
    monkeypatch.setattr(compiling, "cores", lambda: 2)
    both, threads, finished = threading.Barrier(2), [], []

    def search(item):
        threads.append(threading.current_thread())
        both.wait()
        if item == 0:
            time.sleep(0.05)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        for _ in range(500):
            time.sleep(0.01)
            compiling.stop_if_abandoned()
        finished.append(item)

    with pytest.raises(KeyboardInterrupt):
        list(compiling.on_all_cores(search, range(4)))
    for thread in threads:
        thread.join()
    assert (len(threads), finished) == (2, [])
