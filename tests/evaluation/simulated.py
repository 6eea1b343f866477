"""A slow and uneven simulator that keeps its books in a folder, for workers of any kind."""

import multiprocessing
import os
import signal
import time
import zlib
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest

from tests.helpers import two_pairs

WIDTH = 3
KINDS = ["one", "count", "threads", "executor", "pool", "map", "dask"]


class Simulator(NamedTuple):
    """Once `at` calls have finished, the next one raises, or sends the signal `fault` to process `victim`."""

    folder: Path
    seconds: float = 0.03
    at: int = -1
    fault: int | None = None
    victim: int = 0

    @property
    def finished(self):
        return (self.folder / "calls").stat().st_size if (self.folder / "calls").exists() else 0

    def __call__(self, x):
        if 0 <= self.at <= self.finished and self._is_first():
            if self.fault is None:
                raise ArithmeticError("the simulator crashed")
            os.kill(self.victim, self.fault)
        time.sleep(self.seconds * (0.4, 0.5, 0.6, 2.5)[zlib.crc32(x.tobytes()) % 4])
        with (self.folder / "calls").open("ab") as calls:
            calls.write(b".")
        return two_pairs(x)

    def _is_first(self):
        try:
            (self.folder / f"fault at {self.at}").touch(exist_ok=False)
        except FileExistsError:
            return False
        return True


@contextmanager
def workers_of(kind):
    spawn = multiprocessing.get_context("spawn")
    if kind in ("one", "count"):
        yield 1 if kind == "one" else WIDTH
    elif kind in ("threads", "map"):
        with ThreadPoolExecutor(WIDTH) as threads:
            yield threads if kind == "threads" else lambda fun, points: list(threads.map(fun, points))
    elif kind in ("executor", "pool"):
        with ProcessPoolExecutor(WIDTH, spawn) if kind == "executor" else spawn.Pool(WIDTH) as pool:
            yield pool
    else:
        with dask_client(n_workers=1, threads_per_worker=WIDTH) as client:
            yield client


@contextmanager
def dask_client(**options):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(host="127.0.0.1", dashboard_address=None, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@contextmanager
def default_signals():
    """A test runner in the background has Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def are_gone(pids, seconds=30):
    def is_alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    give_up = time.monotonic() + seconds
    while any(map(is_alive, pids)) and time.monotonic() < give_up:
        time.sleep(0.05)
    return not any(map(is_alive, pids))
