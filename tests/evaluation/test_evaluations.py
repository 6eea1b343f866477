import csv
import gc
import pickle
import shutil
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import NonlinearConstraint

import lsgo
from lsgo.evaluation import recorder
from tests.helpers import BOX, Spy, two_pairs, two_pairs_terms

SAMPLES = Path(__file__).parents[1] / "samples"
BALL = NonlinearConstraint(lambda x: [x @ x, x[0]], -np.inf, [3, 4])
HOSTILE = [
    "=1+1",
    "-a",
    "@b",
    "007",
    "1-2",
    "SEPT2",
    "TRUE",
    "fun",
    "x[0]",
    "a;=b",
    'q"r,s',
    " t\n",
    "#u",
    "Δp",
    "'v'",
]


def failing(x):
    return np.nan if x[1] > 1 else two_pairs(x)


POSINGS = {
    "plain": (two_pairs, {}),
    "decc": (two_pairs, {"method": "decc"}),
    "failing": (failing, {}),
    "terms": (two_pairs_terms, {"terms": True}),
    "constrained": (two_pairs, {"constraints": BALL}),
    "scaled": (
        two_pairs,
        {
            "bounds": [(1e-3, 10), (None, None), *BOX[2:]],
            "x0": np.ones(8),
            "log": [True] + [False] * 7,
            "integrality": [False] * 7 + [True],
        },
    ),
}


def solve(name, fun=None, **keywords):
    own, posed = POSINGS[name]
    return lsgo.minimize(fun or own, **{"bounds": BOX, "maxfev": 300, "rng": 0, **posed, **keywords})


def assert_same_table(one, other, fields="x fun vectors failed violation seconds number"):
    for field in fields.split():
        assert_array_equal(getattr(one, field), getattr(other, field), err_msg=field)
    assert (one.names, one.sizes, one.complete) == (other.names, other.sizes, other.complete)


@pytest.mark.parametrize("name", POSINGS)
def test_the_table_has_every_call_and_is_the_same_from_every_store(name, tmp_path):
    spy = Spy(POSINGS[name][0])
    result = solve(name, spy, checkpoint=tmp_path / "run")
    table = result.evaluations
    assert (len(table), table.complete, table.failed.sum()) == (result.nfev, True, result.nfail)
    assert_array_equal(table.x, spy.points)
    np.testing.assert_allclose(table.fun, spy.values.reshape(len(table), -1).sum(axis=1), rtol=1e-14)
    if name == "terms":
        assert_array_equal(table.vectors, spy.values)
    if name == "constrained":
        assert_array_equal(table.vectors[:, 1:], [BALL.fun(x) for x in table.x])
        assert_array_equal(table.violation > 0, (table.vectors[:, 1:] > np.add(BALL.ub, 1e-6)).any(axis=1))
    table.save(tmp_path / "runs.csv")
    assert_same_table(lsgo.Evaluations.load(tmp_path / "runs.csv"), table)
    assert_same_table(lsgo.Evaluations.load(tmp_path / "run"), table)
    assert_same_table(pickle.loads(pickle.dumps(solve(name, checkpoint=tmp_path / "run"))).evaluations, table)
    assert_same_table(solve(name).evaluations, table, "x fun vectors violation")


def test_a_fit_has_its_residuals_and_cost():
    table = lsgo.least_squares(spy := Spy(two_pairs_terms), np.zeros(8), maxfev=60, rng=0).evaluations
    assert_array_equal(table.vectors, spy.values)
    np.testing.assert_allclose(table.fun, 0.5 * np.sum(spy.values**2, axis=1))


@pytest.mark.parametrize("name", ["plain", "terms", "scaled"])
def test_a_resumed_run_has_the_table_of_an_unbroken_one(name, tmp_path):
    with pytest.raises(RuntimeError) as caught:
        solve(name, Spy(POSINGS[name][0], fail_at=41), checkpoint=tmp_path / "run")
    assert len(caught.value.lsgo_result.evaluations) == 40
    table = solve(name, checkpoint=tmp_path / "run").evaluations
    assert_same_table(table, solve(name).evaluations, "x fun vectors number")
    assert_same_table(lsgo.Evaluations.load(tmp_path / "run"), table)


@pytest.mark.parametrize("name", ["plain", "scaled"])
def test_beyond_its_limit_it_keeps_the_best_point_and_says_so(name, monkeypatch, tmp_path):
    monkeypatch.setattr(recorder, "MOST_BYTES", 20 * 8 * 12)
    result = solve(name, checkpoint=tmp_path / "run")
    table = result.evaluations
    assert (len(table), table.complete, table.fun[-1]) == (21, False, result.fun)
    assert "incomplete" in repr(table)
    assert_array_equal(table.x[-1], result.x)
    table.save(tmp_path / "runs.csv")
    assert_same_table(lsgo.Evaluations.load(tmp_path / "runs.csv"), table)
    assert_same_table(lsgo.Evaluations.load(tmp_path / "run"), table)
    assert len(solve(name, record=True).evaluations) == result.nfev


def test_record_false_keeps_none_and_a_path_is_refused(tmp_path):
    table = solve("plain", record=False).evaluations
    assert (len(table), table.x.shape, table.complete) == (0, (0, 8), False)
    table.save(tmp_path / "runs.csv")
    assert_same_table(lsgo.Evaluations.load(tmp_path / "runs.csv"), table)
    with pytest.raises(TypeError, match=r"evaluations\.save"):
        solve("plain", record="runs.csv")


@pytest.mark.parametrize("in_threads", [False, True])
def test_each_call_has_at_least_the_time_that_it_slept(in_threads):
    def pause(x):
        return 0.06 if x[0] > 0 else 0.03

    with ThreadPoolExecutor(4) as pool:
        result = solve(
            "decc", lambda x: time.sleep(pause(x)) or x @ x, maxfev=9, workers=pool if in_threads else 1
        )
    assert (result.evaluations.seconds >= list(map(pause, result.evaluations.x))).all()


def test_the_checkpoint_of_a_run_that_is_going_can_be_read(tmp_path):
    with lsgo.Optimizer(BOX, maxfev=100, rng=0, checkpoint=tmp_path / "run") as search:
        while search.result.nfev < 30:
            search.tell(points := search.ask(), list(map(two_pairs, points)))
        assert_same_table(lsgo.Evaluations.load(tmp_path / "run"), search.result.evaluations)
        with pytest.raises(ValueError, match="is a checkpoint"):
            search.result.evaluations.save(tmp_path / "run")


def test_names_stay_text_and_come_back(tmp_path):
    table = lsgo.minimize(lambda x: x @ x, dict.fromkeys(HOSTILE, (-1, 2)), maxfev=5, rng=0).evaluations
    table.save(path := tmp_path / "runs.csv")
    with path.open(encoding="utf-8-sig", newline="") as stream:
        header = next(csv.reader(stream))
    assert all(cell[0].isalpha() and ";" not in cell for cell in header)
    assert not {"SEPT2", "TRUE"} & set(header)
    assert_same_table(lsgo.Evaluations.load(path), table)


def test_a_frame_has_the_columns_of_the_file_and_loads_again(tmp_path):
    pd = pytest.importorskip("pandas")
    bounds = dict.fromkeys(["fun", *"abcdefg"], (-5, 5))
    table = solve("constrained", failing, bounds=bounds).evaluations
    table.save(path := tmp_path / "runs.csv")
    frame = table.to_frame()
    stored = pd.read_csv(path, index_col="evaluation")
    pd.testing.assert_frame_equal(
        frame, stored, check_dtype=False, rtol=1e-12, atol=0, check_index_type=False
    )
    assert_array_equal(frame["a"], table.x[:, 1])
    assert_same_table(lsgo.Evaluations.load(frame), table)
    frame.reset_index().to_csv(path)
    assert_same_table(lsgo.Evaluations.load(path), table)


def test_a_table_that_a_spreadsheet_saved_again(tmp_path):
    lines = [
        "Runs of March;;;;",
        "Δp;n;Fun;failed;remark",
        "1,5E-05;3;0,25;FALSCH;first",
        "2,5;4;;WAHR;no mesh",
        "3,5;5;7;WAHR;struck out",
        ";;;;",
    ]
    (path := tmp_path / "runs.csv").write_text("\r\n".join(lines), "utf-16")
    table = lsgo.Evaluations.load(path)
    assert (table.names, table.x.tolist()) == (["Δp", "n"], [[1.5e-5, 3], [2.5, 4], [3.5, 5]])
    assert_array_equal(table.fun, [0.25, np.nan, np.nan])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\n1,2,3\n", "head that column 'fun'"),
        ("1,2,3\n4,5,6\n", "head that column 'fun'"),
        ("a,b,fun\n1,2,3\n4,five,6\n", "line 3 has 'five'.*write a number"),
        ("a,b,fun\n1,2,3\n4,5,crashed\n", "line 3 has 'crashed'"),
        ("a,b,fun\n1,2,3\n4,,6\n", "line 3 has no finite number under 'b'"),
        ("a,b,fun\n1,2,3\n4,5,6,7\n", "line 3 has more cells"),
        ("fun,a,b\n1,2,3\n4,5", "line 3 has fewer cells"),
        ("a,a,fun\n1,2,3\n", "two columns headed 'a'"),
        ("a,,fun\n1,2,3\n", "column 2 has numbers but no heading"),
        ("x[0],x[2],fun\n1,2,3\n", r"lacks the column x\[1\]"),
        ("a,fun,failed\n1,2,perhaps\n", "line 2 has 'perhaps'"),
        ("a,fun,format_version\n1,2,2\n", "upgrade lsgo"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(text, message, tmp_path):
    (path := tmp_path / "runs.csv").write_text(text)
    with pytest.raises(ValueError, match=f"runs.csv: .*{message}"):
        lsgo.Evaluations.load(path)


@pytest.mark.parametrize("name", ["checkpoint-3.ckpt", "evaluations-1.csv"])
def test_the_samples_open_whole(name):
    table = lsgo.Evaluations.load(SAMPLES / name)
    assert (len(table), table.complete, table.names, table.sizes) == (60, True, list("abcdefgh"), (10,))
    np.testing.assert_allclose(table.vectors, list(map(two_pairs_terms, table.x)), rtol=1e-13)
    np.testing.assert_allclose(table.fun, table.vectors.sum(axis=1), rtol=1e-13)


@pytest.mark.filterwarnings("ignore:checkpoint .* cannot be replayed")
def test_the_sample_of_format_3_resumes_with_all_its_points(tmp_path):
    path = shutil.copy(SAMPLES / "checkpoint-3.ckpt", tmp_path)
    bounds = dict(zip("abcdefgh", [(1e-3, 10), *BOX[1:]], strict=True))
    spy = Spy(two_pairs_terms)
    result = lsgo.minimize(spy, bounds, log=["a"], terms=True, maxfev=100, rng=0, checkpoint=path)
    assert (len(result.evaluations), spy.calls) == (100, 40 + result.nwitness)
    assert_array_equal(result.evaluations.x[:60], lsgo.Evaluations.load(SAMPLES / "checkpoint-3.ckpt").x)


@pytest.mark.parametrize("name", ["checkpoint-1.npz", "checkpoint-2.ckpt"])
def test_an_earlier_checkpoint_gives_its_best_point(name):
    table = lsgo.Evaluations.load(SAMPLES / name)
    assert (len(table), table.complete) == (1, False)
    assert table.fun[0] == pytest.approx(two_pairs(table.x[0]))


def test_an_earlier_checkpoint_in_inner_coordinates_is_refused():
    with pytest.raises(lsgo.CheckpointError, match="resume it once"):
        lsgo.Evaluations.load(SAMPLES / "release-0.2.0" / "checkpoint-mixed.ckpt")


def test_a_dropped_result_frees_its_record_without_a_collection():
    def run():
        keywords = {"maxfev": 4000, "options": {"solvers": ["cmaes"]}, "callback": lambda result: None}
        return lsgo.minimize(lambda x: np.abs(x).sum(), [(-1, 2)] * 1000, rng=0, **keywords)

    run()  # compiles
    gc.disable()
    tracemalloc.start()
    try:
        run()
        left, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert left < peak / 10
