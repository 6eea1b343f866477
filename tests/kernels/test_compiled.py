import errno

import pytest
from numba.core import caching, config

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


def triple(x):
    return 3 * x


def test_a_kernel_runs_on_a_full_disk(monkeypatch, tmp_path):
    def refuse(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", refuse)
    assert kernel(triple)(2.0) == 6.0
    assert not list(tmp_path.rglob("*.nb?"))


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_file_that_was_cut_short_is_written_again(monkeypatch, tmp_path, suffix):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    kernel(triple)(2.0)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert kernel(triple)(2.0) == 6.0
    assert (again := kernel(triple))(2.0) == 6.0 and again.stats.cache_hits
