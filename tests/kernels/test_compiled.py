from numba.core import caching

from lsgo.kernels.compiled import kernel


def test_a_kernel_runs_where_no_cache_folder_is_writable(monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)

    @kernel
    def double(x):
        return 2 * x

    assert double(2.0) == 4.0
    assert double.stats.cache_path is None
