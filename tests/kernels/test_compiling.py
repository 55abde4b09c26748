import numba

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
