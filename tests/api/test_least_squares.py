import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from numba import njit
from scipy import sparse

import lsgo

TIMES = np.linspace(0, 5, 30)
TRUTH = np.array([3, 1.3, 0.5])


def decay(x, errors=0.0):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] - (3 * np.exp(-1.3 * TIMES) + 0.5) + errors


def broyden(x):
    residuals = (3 - 2 * x) * x + 1
    residuals[1:] -= x[:-1]
    residuals[:-1] -= 2 * x[1:]
    return residuals


def broyden_jacobian(x):
    return sparse.diags_array(
        [-np.ones(x.size - 1), 3 - 4 * x, np.full(x.size - 1, -2.0)], offsets=[-1, 0, 1]
    )


def tones(x):
    frequencies = np.linspace(1, 9, x.size)[:, None]
    return (np.sin(x[:, None] * TIMES) - np.sin(frequencies * TIMES)).ravel()


class Logged:
    def __init__(self, fun):
        self.fun, self.points = fun, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.fun(x)


def test_a_large_shuffled_system_takes_few_calls():
    order = np.random.default_rng(0).permutation(5000)
    fun = Logged(lambda x: broyden(x[order]))
    result = lsgo.least_squares(fun, -np.ones(5000), rng=1)
    assert result.success
    assert result.nfev == len(fun.points) < 200
    assert np.abs(result.fun).max() < 1e-10
    assert np.array_equal(result.fun, fun(result.x))
    assert abs(result.jac[:, order] - broyden_jacobian(result.x[order])).max() < 1e-6


def test_memory_is_in_proportion_to_the_pattern():
    lsgo.least_squares(broyden, -np.ones(100), rng=1)  # compiling takes memory too
    tracemalloc.start()
    lsgo.least_squares(broyden, -np.ones(10_000), rng=1, record=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6


@pytest.mark.parametrize(
    "loss", ["linear", "soft_l1", "huber", "cauchy", "arctan", lambda z: [z, z**0, 0 * z]]
)
def test_the_result_is_scipys(loss):
    errors = np.random.default_rng(0).normal(0, 0.05, 30) + 4 * (np.arange(30) % 9 == 3)
    common = {"args": (errors,), "loss": loss, "f_scale": 0.2}
    ours = lsgo.least_squares(decay, [2, 1, 1], rng=1, **common)
    common["loss"] = "linear" if callable(loss) else loss
    theirs = scipy.optimize.least_squares(decay, [2, 1, 1], ftol=1e-14, **common)
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-8)
    assert ours.x == pytest.approx(theirs.x, abs=1e-3)
    assert ours.jac.toarray() == pytest.approx(theirs.jac, abs=1e-2)
    assert ours.optimality < 1e-3


def test_bounds_are_kept_and_reached():
    rng = np.random.default_rng(0)
    matrix, data = rng.standard_normal((60, 40)) + 1, rng.standard_normal(60) + 3
    lower, upper = np.zeros(40), np.append(np.full(39, np.inf), 0)
    fun = Logged(lambda x: matrix @ x - data)
    result = lsgo.least_squares(fun, np.minimum(1, upper), scipy.optimize.Bounds(lower, upper), rng=1)
    wanted = scipy.optimize.nnls(matrix[:, :39], data)[0]
    assert result.x[:39] == pytest.approx(wanted, abs=1e-6)
    assert np.array_equal(result.active_mask[:39] == -1, wanted == 0)
    assert ((lower <= fun.points) & (fun.points <= upper)).all()


@pytest.mark.parametrize(
    ("x0", "units"),
    [(0.0, 1.0), (1e-12, 1.0), (1.0, np.array([1e-9, 1e6, 1e-12]))],
    ids=["zero", "tiny", "units"],
)
def test_starts_and_units_of_any_size(x0, units):
    result = lsgo.least_squares(lambda x: decay(x / units), np.full(3, x0) * units, rng=1)
    assert result.x / units == pytest.approx(TRUTH, rel=1e-8)


def test_a_known_pattern_saves_the_search():
    result = lsgo.least_squares(broyden, -np.ones(2000), jac_sparsity=broyden_jacobian(-np.ones(2000)), rng=1)
    assert result.cost < 1e-18
    assert result.nfev < 40


def test_a_wrong_pattern_is_mended():
    result = lsgo.least_squares(broyden, -np.ones(300), jac_sparsity=np.eye(300), rng=1)
    assert result.cost < 1e-18
    assert result.decomposition.pattern.nnz == 3 * 300 - 2


def test_a_dependence_that_shows_only_later_is_mended():
    def residuals(x):
        return np.append(x - 2, 3 * np.maximum(0, x + np.roll(x, 7) - 3))

    result = lsgo.least_squares(residuals, np.zeros(500), rng=1)
    assert result.x == pytest.approx(56 / 37, abs=1e-6)
    assert result.nfev < 250


def test_shared_variables_cost_a_colour_each():
    def residuals(x):
        return np.append(broyden(x[2:]) + x[0] * np.cos(np.arange(1000)) + x[1], x[:2] - 0.1)

    result = lsgo.least_squares(residuals, np.append([0, 0], -np.ones(1000)), rng=1)
    assert result.cost < 1e-18
    assert result.nfev < 250


@pytest.mark.parametrize("kind", ["dense", "one dense row", "nothing but a dense row"])
def test_dense_rows_cost_no_more_than_in_scipy(kind):
    matrix = np.random.default_rng(0).standard_normal((200, 150)) / 12
    fun = Logged(
        {
            "dense": lambda x: np.tanh(matrix @ x) - 0.1,
            "one dense row": lambda x: np.append(broyden(x), x.sum() + 100),
            "nothing but a dense row": lambda x: np.array([x @ x - 1]),
        }[kind]
    )
    ours = lsgo.least_squares(fun, np.full(150, -0.5), rng=1)
    theirs = scipy.optimize.least_squares(fun, np.full(150, -0.5))
    assert ours.cost <= theirs.cost * (1 + 1e-8) + 1e-20
    assert ours.nfev < 1.2 * (len(fun.points) - ours.nfev)


@pytest.mark.parametrize("size", [1e-9, 1e-4, "relative", "rounded"])
def test_noise_leaves_an_error_of_its_own_size(size):
    rng = np.random.default_rng(0)

    def spoilt(x):
        if size == "rounded":
            return broyden(x).round(5)
        return broyden(x) + rng.standard_normal(500) * (1e-3 * broyden(x) if size == "relative" else size)

    result = lsgo.least_squares(spoilt, -np.ones(500), rng=1)
    assert np.abs(broyden(result.x)).max() < 5 * {"relative": 1e-9, "rounded": 1e-5}.get(size, size)
    assert result.nfev < 500


@pytest.mark.parametrize(
    "x0", [np.full(200, 3.0), np.linspace(-1, 3, 200)], ids=["on the way", "at the start"]
)
def test_nan_in_one_residual_spoils_only_its_part(x0):
    wanted = np.geomspace(1e-3, 10, 200)
    result = lsgo.least_squares(lambda x: np.log(np.where(x > 0, x, np.nan) / wanted), x0, rng=1)
    assert result.x == pytest.approx(wanted, rel=1e-8)


def test_calls_that_fail_are_survived():
    rng = np.random.default_rng(0)

    def flaky(x):
        if rng.random() < 0.1:
            raise RuntimeError("no licence")
        return broyden(x)

    result = lsgo.least_squares(flaky, -np.ones(300), catch=RuntimeError, rng=1)
    assert result.cost < 1e-18
    assert result.nfail > 0


def test_every_part_finds_its_global_minimum():
    start, bounds = np.full(50, 5.0), (0.5, 10)
    assert lsgo.least_squares(tones, start, bounds, rng=1).cost > 100
    result = lsgo.least_squares(tones, start, bounds, maxfev=2000, rng=1)
    assert result.x == pytest.approx(np.linspace(1, 9, 50))
    assert result.nfev < 2000  # an exact fit ends the search


def test_a_peak_is_found_where_its_residuals_showed_no_dependence_at_first():
    channels, places = np.linspace(0, 10, 60), np.linspace(0.5, 9.5, 30)

    def residuals(x):
        return (
            np.exp(-((channels - x[:, None]) ** 2) / 0.1) - np.exp(-((channels - places[:, None]) ** 2) / 0.1)
        ).ravel()

    result = lsgo.least_squares(residuals, np.full(30, 5.0), (0, 10), maxfev=3000, rng=1)
    assert result.x == pytest.approx(places)


def test_the_jacobian_belongs_to_the_best_point_after_a_search():
    result = lsgo.least_squares(lambda x: tones(x) + 0.1, np.full(20, 5.0), (0.5, 10), maxfev=600, rng=1)
    assert 500 < result.nfev <= 600
    assert result.success
    assert result.jac.sum(axis=1) == pytest.approx(
        (TIMES * np.cos(result.x[:, None] * TIMES)).ravel(), abs=1e-4
    )


@pytest.mark.parametrize("maxfev", [1, 2, 5, 30, 70])
def test_a_short_budget_is_kept_and_reported(maxfev):
    fun = Logged(broyden)
    result = lsgo.least_squares(fun, -np.ones(200), maxfev=maxfev, rng=1)
    assert (result.nfev, len(fun.points), result.success) == (maxfev, maxfev, False)
    assert result.cost == pytest.approx(np.sum(broyden(result.x) ** 2) / 2)


def test_every_way_to_evaluate_gives_the_same_run():
    x0 = -np.ones(100)
    plain = lsgo.least_squares(broyden, x0, rng=1)
    with ThreadPoolExecutor(3) as threads:
        ways = [(broyden, {"vectorized": True}), (njit(broyden), {}), (broyden, {"workers": threads})]
        for fun, how in ways:
            result = lsgo.least_squares(fun, x0, rng=1, **how)
            assert result.nfev == plain.nfev
            assert np.array_equal(result.x, plain.x)


def test_a_program_prints_its_residuals():
    script = "import sys; a, b = map(float, open(sys.argv[1])); print(a - 1, a * b - 6, b - 6)"
    result = lsgo.least_squares(lsgo.Command([sys.executable, "-S", "-c", script]), [2, 2], rng=1)
    assert result.x == pytest.approx([1, 6])


def test_a_dict_names_the_variables_for_a_template(tmp_path):
    (tmp_path / "deck").write_text("{rate} {level}")
    script = "import sys; a, b = map(float, open(sys.argv[1]).read().split()); print(a - 1, b - 6)"
    program = lsgo.Command([sys.executable, "-S", "-c", script], template=tmp_path / "deck")
    result = lsgo.least_squares(program, {"level": 2, "rate": 2}, rng=1)
    assert dict(zip(result.names, result.x, strict=True)) == pytest.approx({"level": 6, "rate": 1})


def test_an_interrupted_run_resumes_to_the_same_end(tmp_path):
    common = {"x0": np.full(30, 5.0), "bounds": (0.5, 10), "maxfev": 500, "rng": 1}
    fun = Logged(lambda x: tones(x) + 0.1)
    unbroken = lsgo.least_squares(fun, **common)

    def crashing(x):
        if len(fun.points) == unbroken.nfev + 250:
            raise OSError("disk full")
        return fun(x)

    with pytest.raises(OSError, match="disk full") as caught:
        lsgo.least_squares(crashing, checkpoint=tmp_path / "run", **common)
    partial = caught.value.lsgo_result
    assert np.array_equal(partial.fun, tones(partial.x) + 0.1)
    resumed = lsgo.least_squares(fun, checkpoint=tmp_path / "run", **common)
    assert np.array_equal(resumed.x, unbroken.x)
    assert len(fun.points) == 2 * unbroken.nfev + resumed.nwitness
    assert lsgo.least_squares(fun, checkpoint=tmp_path / "run", **common | {"maxfev": 900}).nfev > 800
    with pytest.raises(lsgo.CheckpointError):
        lsgo.least_squares(fun, checkpoint=tmp_path / "run", loss="huber", **common)


def test_all_variables_fixed():
    result = lsgo.least_squares(decay, TRUTH, (TRUTH, TRUTH))
    assert (result.nfev, result.cost, result.success) == (1, 0, True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x0": [1, np.nan, 1]}, "x0 must be"),
        ({"x0": [[1, 1, 1]]}, "x0 must be"),
        ({"x0": None}, "x0 must be"),
        ({"bounds": [(0, 5)] * 3}, r"bounds must be \(lower, upper\)"),
        ({"bounds": (5, 0)}, "bounds gives variable 0"),
        ({"bounds": (2, 3)}, "outside its bounds"),
        ({"loss": "l1"}, "unknown loss"),
        ({"loss": np.sqrt}, "loss must return"),
        ({"f_scale": 0}, "f_scale must be"),
        ({"ftol": -1}, "ftol must be"),
        ({"jac_sparsity": np.ones((30, 4))}, "jac_sparsity must be"),
        ({"jac_sparsity": np.ones((29, 3))}, "29 rows, but fun returned 30"),
        ({"fun": lambda x: np.ones(3 + (x[0] != 1))}, "length must not change"),
        ({"fun": lambda x: []}, "one or more real numbers"),
        ({"fun": lambda x: ["a", "b"]}, "one or more real numbers"),
        ({"fun": lambda x: [x[0], np.nan]}, "residual 1, counted from 0, was NaN"),
        ({"fun": lambda x: np.nan}, "not finite"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lsgo.least_squares(**{"fun": decay, "x0": np.ones(3), "rng": 1} | change)
