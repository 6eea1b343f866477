"""The notice that many workers stand idle."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy.optimize import rosen

import lsgo
from lsgo.evaluation.parallel import idle


def slow(x):
    time.sleep(0.002)
    return rosen(x)


@pytest.mark.parametrize(
    ("width", "keywords", "notices"),
    [(32, {}, 1), (32, {"batch_size": 32}, 0), (32, {"method": "decc"}, 0), (2, {}, 0)],
)
def test_it_is_given_once_and_only_where_a_batch_size_would_help(
    width, keywords, notices, caplog, monkeypatch
):
    monkeypatch.setattr(idle, "_LEAST_SECONDS", 0.0)
    with ThreadPoolExecutor(width) as threads:
        lsgo.minimize(slow, [(-2, 2)] * 4, maxfev=500, rng=0, workers=threads, **keywords)
    assert caplog.text.count(f"batch_size={width}") == notices


@pytest.mark.parametrize(("calls", "call_seconds"), [(60, 1.0), (1, 1e-5)])
def test_full_blocks_and_quick_calls_get_none(calls, call_seconds, caplog):
    watch = idle.IdleWatch(lambda: True)
    for _ in range(200_000):
        watch.see(calls, 32, call_seconds)
    assert not caplog.text
