import csv
import json
import os
import time
from pathlib import Path

import numpy as np
import pytest

import lsgo
from lsgo import study
from tests.helpers import BOX, Spy, two_pairs

SAMPLES = Path(__file__).parents[1] / "samples"


def test_a_broken_study_goes_on_where_it_stopped(tmp_path):
    def run(spy):
        methods = ["auto", study.Method("loose dg", "dg", grouping_options={"epsilon": 1})]
        return study.run_study(
            tmp_path, study.Problem("mine", spy, BOX), methods, [100, 200], seeds=2, workers=1
        )

    with pytest.raises(RuntimeError):
        run(Spy(two_pairs, fail_at=650))
    spy = Spy(two_pairs)
    records = run(spy)
    assert (len(records), spy.calls) == (8, 600)
    assert {record.lsgo for record in records} == {lsgo.__version__}


def test_cores_do_not_change_the_results(tmp_path):
    serial, parallel = (
        study.run_study(
            tmp_path / str(workers), ["f11"], ["svg", "rdg"], [None, 9000], 2, n=20, m=5, workers=workers
        )
        for workers in (1, 2)
    )
    np.testing.assert_array_equal(
        *([(run.fun, run.nfev, run.rho2) for run in runs] for runs in (serial, parallel))
    )
    f = lsgo.benchmarks.general(11, 20, 5, seed=1)
    history = lsgo.minimize(f, f.bounds, method="decc", grouping="rdg", maxfev=9000, rng=1).history
    assert serial[-1].value_at(4300) == history[history[:, 0] <= 4300][-1, 1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"methods": ["x"]}, "unknown method"),
        ({"functions": ["f1", "f1"]}, "twice"),
        ({"budgets": [0]}, "budgets"),
        ({"m": 7}, "multiple"),
    ],
)
def test_bad_input_comes_before_any_run(tmp_path, keywords, message):
    with pytest.raises(ValueError, match=message):
        study.run_study(tmp_path / "new", **keywords)
    assert not (tmp_path / "new").exists()


def test_format_version_1_opens():
    (record,) = study.load_study(SAMPLES)
    assert record.settings[:4] == ("f12", 1000, 50, "svg")
    assert (record.nfev, record.rho1, record.rho2) == (3_000_000, 100, 100)
    assert record.value_at(1e6) > record.value_at(3e6) == record.fun


def test_an_edited_run_is_read_or_refused(tmp_path):
    content = json.loads((Path(__file__).parents[1] / "samples/study-run-1.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(content | {"remarks": "checked"}), encoding="utf-16")
    assert study.load_study(tmp_path)[0].fun == content["fun"]
    (tmp_path / "run.json").write_text(json.dumps(content | {"fun": "n/a"}))
    with pytest.raises(ValueError, match=r"damaged.*n/a"):
        study.load_study(tmp_path)


def test_report_puts_the_published_figure_beside_ours(tmp_path):
    study.run_study(tmp_path, ["f1"], ["rdg"], [None], seeds=1, workers=1)
    study.write_report(tmp_path)
    files = {path.suffix: path.read_text(encoding="utf-8") for path in (tmp_path / "report").iterdir()}
    assert "| f1 | 100 (100) | 3.01e+03 (3.01e+03) |" in files[".md"]
    assert r"f1 & 100 (100) & 3.01e+03 (3.01e+03) \\" in files[".tex"]
    assert next(csv.DictReader(files[".csv"].splitlines()))["rdg evaluations (paper)"] == "3.01e+03"


def test_report_ranks_and_draws(tmp_path):
    pytest.importorskip("matplotlib")
    study.run_study(tmp_path, ["f1", "f2", "f5"], ["rdg", "svg"], [6000], seeds=5, n=20, m=5, workers=1)
    tables = {table.name: table for table in study.write_report(tmp_path, at=[1000], plots=True)}
    *rows, wins, _ = tables["optimisation-n20-m5-6000"].rows
    assert [cell.text for cell in wins] == ["wins", "", "0", "3"]
    assert all((row[2].best, row[3].best) == (False, True) for row in rows)
    assert len(list((tmp_path / "report").glob("*.png"))) == 3


def test_structure_and_tlpr_plots():
    pytest.importorskip("matplotlib")
    shared = study.plots.structure(lsgo.decompose(two_pairs, BOX, rng=0)).axes[0].images[0].get_array()
    assert shared[0, 5] and shared.sum() == 8 + 4
    marker = study.plots.tlpr_line(two_pairs, BOX, variable=7).axes[1].lines[-1]
    assert marker.get_xdata()[0] == pytest.approx(0.9)


@pytest.mark.parametrize("dies", [False, True])
def test_a_failed_run_lets_those_under_way_finish(tmp_path, dies):
    def bad(x):
        (tmp_path / "failed").touch()
        if dies:
            os._exit(3)
        raise RuntimeError("mesh")

    def good(x):
        while not (tmp_path / "failed").exists():
            time.sleep(0.01)
        time.sleep(0.1)
        return x @ x

    problems = [study.Problem("bad", bad, BOX), study.Problem("good", good, BOX)]
    with pytest.raises(RuntimeError, match="run of dg on bad, seed 0"):
        study.run_study(tmp_path, problems, "dg", [10], seeds=1, workers=2)
    assert [record.settings.function for record in study.load_study(tmp_path)] == ["good"]


def test_every_name_is_in_the_legend(tmp_path):
    pytest.importorskip("matplotlib")
    methods = [study.Method(name, "dg") for name in ("_mine", r"$\oops$")]
    records = study.run_study(tmp_path, study.Problem("$^$", two_pairs, BOX), methods, [50], 1, workers=1)
    for figure in (study.plots.convergence(records), study.plots.radar(records, 50)):
        figure.savefig(tmp_path / "figure.png")
        assert [text.get_text() for text in figure.legends[0].get_texts()] == [r"\$\oops\$", "_mine"]


def test_an_outer_function_wraps_each_benchmark(tmp_path):
    def run(outer):
        return study.run_study(tmp_path, "f12", "static", 300, 1, n=20, m=5, outer=outer, workers=1)[0]

    plain = run(None)
    root = run("sqrt")
    assert root.settings.function == "sqrt(f12)"
    assert root.history[0, 1] == np.sqrt(plain.history[0, 1])
    names = {table.name for table in study.write_report(tmp_path)}
    assert {"decomposition-n20-m5", "decomposition-n20-m5-sqrt"} <= names
    with pytest.raises(ValueError, match="unknown outer"):
        run("cube")
    with pytest.raises(ValueError, match="only benchmarks"):
        study.run_study(tmp_path, study.Problem("mine", two_pairs, BOX), outer="sqrt")
