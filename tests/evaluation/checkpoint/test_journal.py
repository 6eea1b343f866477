import multiprocessing
import os
import shutil
import time

import pytest

from lsgo.evaluation.checkpoint import journal

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="forks"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]


def is_held(path):
    def probe():
        try:
            journal._open_locked(path, create=False)
        except journal.InUse:
            os._exit(7)

    other = multiprocessing.get_context("fork").Process(target=probe)
    other.start()
    other.join()
    return other.exitcode == 7


def test_a_copy_of_the_file_leaves_it_locked(tmp_path):
    opened = journal.Journal(path := tmp_path / "run", 2, [])
    shutil.copy(path, tmp_path / "backup")
    assert is_held(path)
    opened.close()
    assert not is_held(path)


def test_a_forked_child_does_not_keep_the_lock(tmp_path):
    fork = multiprocessing.get_context("fork")
    opened, started = journal.Journal(path := tmp_path / "run", 2, []), fork.Event()
    child = fork.Process(target=lambda: started.set() or time.sleep(60))
    child.start()
    try:
        started.wait()
        assert is_held(path)
        opened.close()
        assert not is_held(path)
    finally:
        child.kill()
        child.join()
