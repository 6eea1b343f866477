"""A vector for each point, through the evaluator, the workers and the checkpoint."""

import decimal
import inspect
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lsgo
from lsgo.api.run import Run
from lsgo.evaluation.backends import Objective, local_backend
from lsgo.evaluation.evaluator import RunEnded
from lsgo.problem import as_box
from lsgo.problem.outputs import SUM, Output, Rule
from tests.helpers import Spy, plain_map

BOX = as_box([(-1, 1)] * 3)
TERMS = Output(vector=True)
FEASIBLE_FIRST = Rule("limits", SUM.value, lambda vectors, sizes, *_: np.maximum(vectors[:, 1:], 0).sum(1))


def run(fun, output=TERMS, rule=SUM, blocks=(5, 70, 20), **keywords):
    """The run, and the points, values and vectors that its algorithm saw."""
    defaults = {
        name: None for name, each in inspect.signature(Run).parameters.items() if each.default is each.empty
    }
    defaults |= {"fun": fun, "box": BOX, "args": (), "maxfev": 1000, "rng": 0, "workers": 1}
    made, seen = Run(**defaults | keywords, output=output, rule=rule), []

    def stages(rng):
        for count in blocks:
            points = BOX.sample(rng, count)
            seen.append((points, *made.evaluator.vectors(BOX.lower, np.arange(3), points)))

    made.execute(stages, {})
    return made, *(np.concatenate(each) for each in zip(*seen, strict=True))


def squares(x):
    return np.concatenate([x * x, x[:1] * 0 + 1])


def test_terms_are_summed_and_the_best_vector_is_kept():
    made, points, values, vectors = run(squares)
    np.testing.assert_array_equal(vectors, [squares(x) for x in points])
    np.testing.assert_array_equal(values, vectors.sum(axis=1))
    np.testing.assert_array_equal(made.evaluator.best_vector, squares(made.result().x))
    assert made.result().fun == values.min()


def test_every_backend_gives_the_same_vectors():
    expected = run(squares)[3]
    with ThreadPoolExecutor(3) as threads:
        for keywords in ({"vectorized": True}, {"workers": threads}, {"workers": plain_map}, {"workers": 2}):
            np.testing.assert_array_equal(
                run(lambda x: np.concatenate([x * x, x[:1] * 0 + 1]), **keywords)[3], expected
            )


def patchy(x):
    if x[0] > 0.5:
        raise RuntimeError("no convergence")
    return np.nan if x[0] > 0 else np.where(x > 0.8, np.nan, x)


def test_failures_are_rows_of_nan_and_one_bad_term_spoils_no_other():
    made, points, values, vectors = run(patchy, catch=RuntimeError)
    np.testing.assert_array_equal(vectors, np.where((points > 0.8) | (points[:, :1] > 0), np.nan, points))
    assert made.result().nfail == np.isinf(values).sum() == np.isnan(vectors).any(axis=1).sum()


def test_vectors_and_failures_are_replayed(tmp_path):
    keywords = {"catch": RuntimeError, "checkpoint": tmp_path / "run"}
    with pytest.raises(KeyError):
        run(Spy(lambda x: np.where(x > 0.8, np.nan, x) if x[0] <= 0 else np.nan, 40, KeyError), **keywords)
    for calls in (95 - 39, 0):
        seen = []
        resumed = run(lambda x, seen=seen: seen.append(x) or patchy(x), **keywords)
        np.testing.assert_array_equal(resumed[3], run(patchy, catch=RuntimeError)[3])
        assert len(seen) == calls + 1


def test_long_vectors_come_in_bounded_chunks_and_are_stored_by_their_changes(tmp_path):
    def fun(x):
        return np.concatenate([x, np.ones(99_997)])

    evaluator = lsgo.Evaluator(local_backend(Objective(fun, output=TERMS), math.inf), BOX, 300, rule=SUM)
    evaluator.value(BOX.centre)
    chunks = evaluator.vector_chunks(BOX.lower, np.arange(3), np.zeros((200, 3)))
    sizes = [vectors.nbytes for _, _, vectors in chunks]
    assert sum(sizes) == 200 * 800_000 and max(sizes) <= 2**25
    run(fun, blocks=[60], checkpoint=tmp_path / "run")
    assert (tmp_path / "run").stat().st_size < 60 * 800_000 / 5


@pytest.mark.parametrize(
    ("fun", "output", "keywords"),
    [
        (lambda x: (x[0], x[1:] + 0.5), Output(returned=True), {}),
        (lambda x: np.array([x[0], x[1] + 0.5, x[2] + 0.5]), Output(returned=True), {}),
        (lambda x: x[0], Output(constraints=(lambda x: x[1] + 0.5, lambda x: x[2:] + 0.5)), {}),
        (lambda x: (x[0], x[1:] + 0.5), Output(returned=True), {"vectorized": True}),
    ],
)
def test_the_best_point_is_feasible(fun, output, keywords):
    made, points, values, _ = run(fun, output, FEASIBLE_FIRST, **keywords)
    feasible, result = (points[:, 1:] <= -0.5).all(axis=1), made.result()
    np.testing.assert_array_equal(values, np.where(feasible, points[:, 0], np.inf))
    np.testing.assert_array_equal(result.x, points[np.argmin(values)])
    assert (result.fun, result.nfail, result.history[0, 0]) == (values.min(), 0, np.argmax(feasible) + 1)


def test_without_a_feasible_point_the_best_is_the_least_infeasible():
    made, points, _, _ = run(lambda x: (x[0], x[1] + 2), Output(returned=True), FEASIBLE_FIRST, target=5)
    result, best = made.result(), points[np.argmin(points[:, 1])]
    assert (result.fun, result.success, made.evaluator.best_violation) == (best[0], False, best[1] + 2)
    np.testing.assert_array_equal(result.x, best)


def test_a_constraint_is_called_straight_after_fun_at_the_same_point():
    calls = []

    def fun(x):
        calls.append(("fun", x[0]))
        x[:] = np.nan
        return 0.0

    _, points, _, _ = run(
        fun, Output(constraints=(lambda x: calls.append(("g", x[0])) or 0,)), FEASIBLE_FIRST
    )
    assert calls == [(name, x[0]) for x in points for name in ("fun", "g")]


@pytest.mark.parametrize(
    ("fun", "message"),
    [
        (lambda x: x[x > -0.5] if x[0] > -0.5 else x, "length must not change"),
        (lambda x: [], "one or more"),
        (lambda x: ["a"], "one or more"),
    ],
)
def test_a_wrong_vector_is_refused_whatever_is_caught(fun, message):
    with pytest.raises(TypeError, match=message):
        run(fun, catch=Exception)


def test_a_vector_of_the_wrong_length_is_not_replayed(tmp_path):
    with pytest.raises(TypeError, match="length must not change"):
        run(lambda x: x[:2] if x[0] > 0.9 else squares(x), checkpoint=tmp_path / "run")
    for _ in range(2):
        np.testing.assert_array_equal(
            run(spy := Spy(squares), checkpoint=tmp_path / "run")[3], run(squares)[3]
        )
    assert spy.calls == 1


class Tensor:
    def __array__(self, *args, **keywords):
        raise RuntimeError("it tracks its gradient")

    def __float__(self):
        return 2.5


@pytest.mark.parametrize(
    "answer", [decimal.Decimal("2.5"), Tensor(), [decimal.Decimal("2.5")], np.ma.array([2.5])]
)
def test_anything_that_is_one_number_is_taken(answer):
    assert lsgo.minimize(lambda x: answer, [(0, 1)], maxfev=3).fun == 2.5


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_masked_value_is_a_failed_point(vectorized):
    def fun(x):
        return np.ma.masked_where(x[:1] < 0.5, x[:1]).mean(axis=0)

    result = lsgo.minimize(fun, [(0, 1)] * 2, vectorized=vectorized, maxfev=500, rng=0)
    assert 0.5 <= result.fun < 0.51 and result.nfail


def test_a_backend_may_yield_plain_arrays():
    def backend(context, indices, block):
        yield from np.array_split(block.sum(axis=1), 3)

    evaluator = lsgo.Evaluator(backend, BOX, 12)
    np.testing.assert_array_equal(evaluator.points(np.eye(3)), np.ones(3))
    np.testing.assert_array_equal(evaluator.vectors(BOX.lower, np.arange(3), np.eye(3))[1], np.ones((3, 1)))
    with pytest.raises(RunEnded):
        evaluator.points(np.zeros((9, 3)))
    assert (evaluator.nfev, evaluator.best_value) == (12, 0)


def test_a_recommended_point_becomes_the_result():
    def method(evaluator, found, rng):
        evaluator.value(np.zeros(2))
        evaluator.recommended = np.ones(2), 0.25

    result = lsgo.minimize(np.sum, [(0, 1)] * 2, method=method, grouping=[])
    assert (result.x.tolist(), result.fun) == ([1, 1], 0.25)
