"""Mixes of features that once broke a promise."""

import pytest

from tests.crossing.problems import Case
from tests.crossing.promises import AMPLE, check

CASES = {
    "the grouping of decc leaves calls to reach a feasible point": Case(
        "decc",
        (("far from 0", "plain", "far and unbounded"), ("large",)),
        seed=975,
        nonlinear="returned",
        budget=AMPLE,
    ),
    "so does decc itself": Case(
        "decc",
        (("plain", "on its bound", "small"), ("plain",) * 3),
        "rugged",
        838,
        nonlinear="==",
        budget=AMPLE,
    ),
    "a descent that creeps along an edge finds it": Case(
        groups=(("plain", "log", "idle"), ("large",)),
        shape="quartic",
        seed=251,
        has_start=False,
        failure="nan",
        is_at_edge=True,
        may_start_failing=True,
        budget=AMPLE,
        tol=1e-6,
        known=1,
    ),
    "noise in the objective does not hold up feasibility": Case(
        "decc",
        (("one bound",), ("small", "plain", "fixed"), ("plain",)),
        seed=458,
        nonlinear="returned",
        failure="1e10",
        noise=1e-4,
        budget=AMPLE,
    ),
    "whole numbers beside a huge factor are feasible": Case(
        "least_squares",
        (("whole",), ("plain", "small", "plain")),
        seed=595,
        linear="==",
        is_kept=True,
        budget=5,
    ),
    "a last call that the memory answers ends the budget": Case(
        groups=(("plain",), ("whole", "plain", "far from its start")),
        seed=571,
        terms=True,
        failure="nan",
        is_edge_oblique=True,
        may_start_failing=True,
        budget=30,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_mix_keeps_the_promises(name, tmp_path):
    check(CASES[name], tmp_path / "run.ckpt")
