import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import NonlinearConstraint

import lsgo
from lsgo.evaluation.checkpoint import value_log
from tests.helpers import BOX, Spy, both_optimisers, two_pairs, two_pairs_terms

NAMED = dict(zip("abcdefgh", BOX, strict=True))
X = np.random.default_rng(0).uniform(-5, 5, (12, 8))
X[7] = np.linspace(-1.1, 0.9, 8) + 1e-3
Y = np.array([two_pairs(x) for x in X])


@both_optimisers
def test_only_the_best_known_point_is_paid_for_again(method):
    result = lsgo.minimize(spy := Spy(two_pairs), BOX, known=(X, Y), maxfev=30, method=method, rng=0)
    assert result.nfev == spy.calls == len(result.evaluations) == 30
    assert result.fun <= Y[7]
    assert [(spy.points == x).all(axis=1).sum() for x in X] == [0] * 7 + [1] + [0] * 4


def test_every_form_gives_the_same_run(tmp_path):
    first = lsgo.minimize(two_pairs, NAMED, maxfev=40, rng=0, checkpoint=tmp_path / "run").evaluations
    first.save(tmp_path / "runs.csv")
    forms = [(first.x, first.fun), first, tmp_path / "run", str(tmp_path / "runs.csv")]
    tables = [lsgo.minimize(two_pairs, NAMED, known=form, maxfev=40, rng=1).evaluations for form in forms]
    with lsgo.Optimizer(NAMED, known=first, maxfev=40, rng=1) as search:
        while not search.stop():
            search.tell(points := search.ask(), list(map(two_pairs, points)))
    for table in [*tables, search.result.evaluations]:
        assert_array_equal(table.x, tables[0].x)
        assert table.fun[0] == first.fun.min()


def test_columns_are_matched_by_name():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(X, columns=list("ABCDEFGH")).iloc[:, ::-1]
    for known in (frame, Y), frame.assign(cost=Y):
        assert_array_equal(lsgo.minimize(two_pairs, NAMED, known=known, maxfev=1).x, X[7])


def test_a_fit_starts_from_known_residuals():
    residuals = np.array([two_pairs_terms(x) for x in X])
    spy = Spy(two_pairs_terms)
    fit = lsgo.least_squares(spy, np.zeros(8), known=(X, residuals), maxfev=5, rng=0)
    assert fit.nfev == spy.calls <= 5
    assert fit.cost <= 0.5 * residuals[7] @ residuals[7] * (1 + 1e-12)


def test_the_best_feasible_point_is_the_start():
    far = NonlinearConstraint(lambda x: x @ x, 20, np.inf)
    is_feasible = np.sum(X**2, axis=1) >= 20
    result = lsgo.minimize(two_pairs, BOX, known=(X, Y), constraints=far, maxfev=1)
    assert (result.fun, result.maxcv) == (Y[is_feasible].min(), 0)


def test_rows_outside_the_bounds_are_dropped_and_failed_ones_allowed():
    points = X.copy()
    points[7, 2] = 6
    with pytest.warns(UserWarning, match=r"1 of the 12 rows.*row 7, with x\[2\] = 6"):
        result = lsgo.minimize(two_pairs, BOX, known=(points, [np.nan, None, *Y[2:]]), maxfev=1)
    assert result.fun == np.delete(Y, [0, 1, 7]).min()


def test_a_changed_objective_is_noticed_and_no_old_value_returned():
    with pytest.warns(UserWarning, match="objective has changed"):
        result = lsgo.minimize(lambda x: two_pairs(x) + 50, BOX, known=(X, Y), maxfev=50, rng=0)
    assert result.fun == two_pairs(result.x) + 50


def test_fifteen_digits_pass_the_check():
    rounded = np.vectorize(lambda number: float(f"{number:.15g}"))
    result = lsgo.minimize(two_pairs, BOX, known=(rounded(X), rounded(Y)), maxfev=1)
    assert result.fun == two_pairs(result.x) == pytest.approx(Y[7])


@pytest.mark.parametrize(
    ("known", "message"),
    [
        (X, r"pass \(X, y\)"),
        ((X[:, :7], Y), "each of the 8 variables"),
        ((X.T, Y), "each of the 8 variables"),
        ((X, Y[1:]), "12 points but 11 answers"),
        ((X, [*Y[1:], "crashed"]), "'crashed' in row 11 of y"),
        (([X[0], [*X[1, :7], "a"]], Y[:2]), "in row 1 of X"),
        ((np.where(X[3, 1] == X, np.nan, X), Y), "'b' in row 3"),
        ("a,b,c,d,e,f,g,z,fun\n1,1,1,1,1,1,1,1,1", "no column 'h'"),
        ("a,b,c,d,e,f,g,h,z,fun\n1,1,1,1,1,1,1,1,1,1", "'z', which is not a variable"),
    ],
)
def test_a_bad_table_is_refused_before_any_call(known, message, tmp_path):
    if isinstance(known, str):
        (tmp_path / "runs.csv").write_text(known)
        known = tmp_path / "runs.csv"
    with pytest.raises((TypeError, ValueError), match=message):
        lsgo.minimize(spy := Spy(two_pairs), NAMED, known=known)
    assert spy.calls == 0


@pytest.mark.parametrize(("fun", "terms"), [(two_pairs, False), (two_pairs_terms, True)])
def test_a_replay_that_diverges_keeps_every_point(fun, terms, tmp_path, monkeypatch):
    def run(objective, maxfev):
        return lsgo.minimize(objective, BOX, terms=terms, maxfev=maxfev, rng=0, checkpoint=tmp_path / "run")

    first = run(fun, 60).evaluations
    monkeypatch.setattr(value_log, "_hash_rows", lambda context, indices, block, marks: marks.fill(0))
    with pytest.warns(UserWarning, match="cannot be replayed"):
        second = run(spy := Spy(fun), 90)
    assert spy.calls == 30 + second.nwitness
    for table in second.evaluations, run(fun, 90).evaluations, lsgo.Evaluations.load(tmp_path / "run"):
        assert (len(table), table.complete) == (90, True)
        assert_array_equal(table.x, np.vstack([first.x, spy.points[second.nwitness :]]))
        assert not terms or np.array_equal(table.vectors[:60], first.vectors)
