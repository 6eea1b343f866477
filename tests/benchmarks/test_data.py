import hashlib
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

from lsgo.benchmarks import data

pytest.importorskip("pip")


@pytest.fixture
def index(tmp_path, monkeypatch):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    return tmp_path


def download(archive, digest):
    source = data._Source("carrier==1", digest, (), "tables", "")
    return data._download(Path(sys.executable), source, archive.parent / "out")


def test_a_package_for_another_python_still_gives_its_data(index):
    with zipfile.ZipFile(archive := index / "carrier-1-py3-none-any.whl", "w") as wheel:
        metadata = "Metadata-Version: 2.1\nName: carrier\nVersion: 1\nRequires-Python: <3\n"
        wheel.writestr("carrier-1.dist-info/METADATA", metadata)
        wheel.writestr("carrier-1.dist-info/WHEEL", "Wheel-Version: 1.0\n")
        wheel.writestr("tables/a.txt", "1")
    fetched = download(archive, hashlib.sha256(archive.read_bytes()).hexdigest())
    assert data._data_files(fetched, "tables") == {"a.txt": b"1"}


def test_an_archive_with_the_wrong_hash_is_not_run(index):
    (index / "setup.py").write_text(f"open({str(index / 'ran')!r}, 'w')")
    with tarfile.open(archive := index / "carrier-1.tar.gz", "w:gz") as source:
        source.add(index / "setup.py", "carrier-1/setup.py")
    with pytest.raises(OSError, match="HASHES"):
        download(archive, "0" * 64)
    assert not (index / "ran").exists()
