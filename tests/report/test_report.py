import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import lsgo
from lsgo.report.failure_rule import failure_rule
from lsgo.report.influence import from_evaluations
from tests.helpers import BOX, Spy, two_pairs, two_pairs_terms

pytest.importorskip("matplotlib")

SAMPLES = Path(__file__).parents[1] / "samples"
NAMES = ["<script>document.body.remove()</script>", '"><img src=x>', r"$\bad{$", "a &amp; b", "長さ", *"fgh"]
BROWSER = shutil.which("chromium") or shutil.which("google-chrome")


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags = []
        self.sources = []
        self.texts = []
        self.feed(markup)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def page_of(tmp_path):
    def page_of(source):
        lsgo.report(source, tmp_path / "run.html")
        return Page((tmp_path / "run.html").read_text(encoding="utf-8"))

    return page_of


def fragile(x):
    if x[5] > 0.3:
        raise RuntimeError("<b>no mesh</b>")
    return two_pairs(x)


@pytest.fixture(scope="module")
def eventful():
    spy = Spy(fragile)
    limit = NonlinearConstraint(lambda x: x @ x, 0, 2)
    bounds = dict(zip(NAMES, BOX, strict=True))
    return spy, lsgo.minimize(
        spy, bounds, x0=np.zeros(8), constraints=limit, catch=RuntimeError, maxfev=400, rng=0
    )


def assert_is_whole_and_inert(page, result):
    assert set(NAMES) <= set(page.texts)
    assert {"Convergence", "The best point", "Which variables matter", "Constraints"} <= set(page.texts)
    assert result.message in page.text and f"{result.fun:.10g}" in page.texts
    assert f"{result.nfail} of {result.nfev} calls failed" in page.text and "<b>no mesh</b>" in page.text
    assert not {"script", "b", "link"} & set(page.tags)
    assert page.sources and all(source.startswith("data:image/png;") for source in page.sources)


def test_it_shows_the_run_costs_no_call_and_keeps_text_as_text(eventful, page_of):
    spy, result = eventful
    calls = spy.calls
    assert_is_whole_and_inert(page_of(result), result)
    assert spy.calls == calls


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_a_browser_shows_it_with_every_picture_and_nothing_too_wide(eventful, tmp_path):
    lsgo.report(eventful[1], tmp_path / "run.html")
    (tmp_path / "frame.html").write_text("""<iframe src="run.html" width="500" onload="
        const page = this.contentDocument, root = page.documentElement;
        const broken = [...page.images].filter(image => !image.naturalWidth).length;
        document.body.innerHTML = `<p>${broken} broken, ${root.scrollWidth - root.clientWidth} too wide</p>`
            + page.body.innerHTML"></iframe>""")
    flags = ["--headless", "--disable-background-networking", "--allow-file-access-from-files", "--dump-dom"]
    flags += ["--no-sandbox"] if os.name == "posix" and os.geteuid() == 0 else []  # it has none for root
    command = [BROWSER, *flags, f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "frame.html").as_uri()]
    page = Page(subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode())
    assert "0 broken, 0 too wide" in page.texts
    assert_is_whole_and_inert(page, eventful[1])


def test_a_fit_has_its_errors_and_residuals(page_of, tmp_path):
    t = np.linspace(0, 1, 20)
    fit = lsgo.least_squares(lambda x: x[0] + x[1] * t - t**2, np.ones(3), rng=0, checkpoint=tmp_path / "run")
    page = page_of(fit)
    assert {"Residuals", "not determined", f"{lsgo.standard_errors(fit)[1]:.3g}"} <= set(page.texts)
    assert {"Residuals", "best cost", f"{fit.cost:.10g}"} <= set(page_of(tmp_path / "run").texts)


def test_the_checkpoint_of_a_run_that_is_going(page_of, tmp_path):
    bounds = {"rate": (1e-3, 10), "count": (0, 9)}
    with lsgo.Optimizer(bounds, log=["rate"], maxfev=500, rng=0, checkpoint=tmp_path / "run") as search:
        assert "The best point" not in page_of(tmp_path / "run").texts
        while search.result.nfev < 10:
            search.tell(points := search.ask(), np.sum((points - 2) ** 2, axis=1))
        page = page_of(tmp_path / "run")
        assert f"spent {search.result.nfev} of 500" in page.text
        assert {"rate", f"{search.result.x[0]:.10g}"} <= set(page.texts)
        with pytest.raises(ValueError, match="is a checkpoint"):
            lsgo.report(search.result, tmp_path / "run")


@pytest.mark.parametrize("name", ["checkpoint-1.npz", "release-0.2.0/checkpoint-mixed.ckpt"])
def test_an_earlier_checkpoint(name, page_of):
    assert "Convergence" in page_of(SAMPLES / name).texts


@pytest.mark.parametrize(
    ("fun", "keywords"),
    [
        (lambda x: np.nan, {}),
        (lambda x: 0.0, {}),
        (lambda x: 1e308 * np.sin(x[0]), {}),
        (two_pairs, {"maxfev": 1, "record": False}),
        (two_pairs, {"constraints": NonlinearConstraint(lambda x: x @ x, -2, -1)}),
        (two_pairs_terms, {"terms": True, "bounds": None, "x0": np.zeros(8)}),
    ],
)
def test_odd_runs(fun, keywords, page_of):
    result = lsgo.minimize(fun, **{"bounds": BOX, "maxfev": 60, "rng": 0, **keywords})
    assert result.message in page_of(result).text


def test_ten_thousand_variables_are_drawn_and_folded_away(tmp_path):
    result = lsgo.minimize(lambda x: x @ x, [(-1, 2)] * 10_000, maxfev=30, rng=0)
    lsgo.report(result, tmp_path / "run.html")
    markup = (tmp_path / "run.html").read_text(encoding="utf-8")
    assert len(markup) < 3e6 and "x[9999]" in markup
    assert re.sub("<details>.*</details>", "", markup).count("<tr>") < 40


def test_what_is_no_run_is_refused(tmp_path):
    (tmp_path / "notes").write_text("my notes")
    with pytest.raises(lsgo.CheckpointError, match="not a checkpoint"):
        lsgo.report(tmp_path / "notes", tmp_path / "run.html")
    with pytest.raises(TypeError, match="takes a result"):
        lsgo.report(np.ones(3), tmp_path / "run.html")


def test_the_effects_are_those_of_the_function_and_noise_has_none():
    weights = np.array([1, 100, 0, 10, 1000])
    result = lsgo.minimize(lambda x: weights @ (x - 1) ** 2, [(-5, 5)] * 5, method="decc", maxfev=600, rng=0)
    found = from_evaluations(result.evaluations, result.x)
    expected = weights * (1 + 2 * np.abs(result.x - 1))  # of a step of 1, uphill
    np.testing.assert_allclose(found.effects, expected, rtol=0.05, atol=0.05)
    rng = np.random.default_rng(0)
    result = lsgo.minimize(lambda x: rng.normal(), [(-5, 5)] * 40, maxfev=30, rng=0)
    assert from_evaluations(result.evaluations, result.x) is None


def test_failures_get_a_threshold_only_if_one_explains_them():
    x = np.random.default_rng(0).uniform(size=(200, 6))
    rule = failure_rule(x, x[:, 4] > 0.8)
    assert (rule.variable, rule.is_above, rule.failures, rule.successes) == (
        4,
        True,
        np.sum(x[:, 4] > 0.8),
        0,
    )
    assert rule.threshold == pytest.approx(0.8, abs=0.02)
    assert failure_rule(x, np.arange(200) % 7 == 0) is None
