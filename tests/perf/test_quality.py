import numpy as np
import pytest

from perf.quality import compare, pictures, run_rivals
from perf.quality.curves import Curves, OutOfTime, Recorder
from perf.quality.problem import noisy, pointwise
from perf.quality.sets import KINDS, build, names_in
from perf.quality.standings import Place, place_of, rival_values
from perf.quality.store import RESULTS


def test_half_of_each_kind_is_held_out_and_the_draw_is_that_of_the_stored_runs():
    held_out = names_in("holdout")
    for kind in {*KINDS.values()}:
        assert 2 * sum(KINDS[name] == kind for name in held_out) == [*KINDS.values()].count(kind)
    rivals = Curves(RESULTS / "development.csv")
    assert [name for name in KINDS if rivals.methods(name)] == names_in("development")


def test_a_curve_holds_the_lowest_true_value_within_each_budget():
    recorder = Recorder(noisy(pointwise(lambda x: x[0], 4, 0, 9), absolute=100))
    values = np.array([8.0, 9, 7, 6, 1])
    seen = recorder.problem.observed(0)(np.repeat(values[:, None], 4, axis=1))
    assert np.abs(seen - values).max() > 10
    assert recorder.curve(5) == [8, 8, 6, 1, 1]


def test_a_median_is_over_the_stored_runs_that_went_so_far(tmp_path):
    curves = Curves(tmp_path / "runs.csv")
    for seed, curve in enumerate([[9, 4], [7], [1, 1]]):
        curves.add("problem", "method", seed, curve)
    read = Curves(tmp_path / "runs.csv")
    np.testing.assert_equal([read.median("problem", "method", at) for at in (0.25, 0.5, 1)], [7, 2.5, np.nan])


@pytest.mark.parametrize(
    ("value", "place"),
    [
        (100, Place.FIRST),
        (101.04, Place.FIRST),
        (101.06, Place.BETWEEN),
        (102.95, Place.LAST),
        (200, Place.LAST),
    ],
)
def test_a_tie_is_measured_from_the_floor(value, place):
    assert place_of(value, [101, 103], floor=100) is place


@pytest.mark.parametrize(("name", "rival"), [("van-der-Pol", "Powell"), ("H-equation", "SciPy")])
def test_lsgo_and_a_rival_gain_and_the_rival_repeats_its_stored_run(name, rival):
    first = build(name).true_value(build(name).x0)
    theirs = run_rivals.run(run_rivals.Task(name, rival, 0, 2))
    assert theirs == pytest.approx(Curves(RESULTS / "development.csv").by_seed(name, rival)[0][:4], rel=1e-4)
    assert max(theirs[-1], compare.run(name, 2, 0)[-1]) < first


def test_a_data_profile_counts_a_problem_as_solved_from_the_budget_that_closes_the_gap():
    first = build("VARDIM").true_value(build("VARDIM").x0)
    own, rivals = Curves(None), Curves(None)
    own.add("VARDIM", "lsgo", 0, [first, 0.2 * first, 0.05 * first])
    rivals.add("VARDIM", "Powell", 0, [first] * 8 + [0])
    shares = pictures.data_profiles(["VARDIM"], own, rivals, tolerance=0.1)
    assert shares["lsgo"].tolist() == [0, 0] + [1] * 7
    assert shares["Powell"].tolist() == [0] * 8 + [1]


def test_a_rival_that_stopped_short_counts_only_if_it_leads():
    rivals = Curves(None)
    for method, curve in {"whole": [9, 7, 5], "ahead": [8, 4], "behind": [8, 6]}.items():
        rivals.add("problem", method, 0, curve)
    assert rival_values("problem", rivals, 0.5) == {"whole": 7, "ahead": 4, "behind": 6}
    assert rival_values("problem", rivals, 1) == {"whole": 5, "ahead": 4}
    assert rival_values("problem", rivals, 1, among=["whole"]) == {"whole": 5}


def test_a_limit_on_time_allows_two_calls_for_each_variable():
    problem = Recorder(pointwise(lambda x: x[0], 4, 0, 9), seconds=-1).problem
    problem.values(np.ones((7, 4)))
    with pytest.raises(OutOfTime):
        problem.values(np.ones((1, 4)))
