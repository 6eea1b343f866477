"""Any mix of features keeps the manual's promises. `--hypothesis-profile long` draws thousands."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.crossing.problems import RANGES, Case
from tests.crossing.promises import AMPLE, check

KINDS = ["plain"] * 12 + ["whole"] + list(RANGES)
RARELY = [False, False, False, True]
CHOICES = {
    "shape": ["quadratic", "quartic", "rugged", "kinked"],
    "seed": range(1000),
    "terms": [False, True],
    "has_names": RARELY,
    "has_start": [True, False],
    "linear": [None, None, None, "<=", "=="],
    "is_kept": [False, True],
    "nonlinear": [None] * 6 + ["<=", "==", "returned"],
    "failure": [None] * 4 + ["nan", "1e10", "raise"],
    "is_at_edge": RARELY,
    "is_edge_oblique": RARELY,
    "may_start_failing": RARELY,
    "has_constant": [False] * 7 + [True],
    "noise": [0.0] * 4 + [1e-4],
    "budget": [AMPLE] * 4 + [None] * 3 + [1, 5, 30],
    "target": [None] * 6 + [1e-2, -1.0],
    "tol": [None, None, 1e-6],
    "known": [0, 0, 0, 0, 1, 20],
    "batch_size": [None] * 4 + [4, 32],
    "vectorized": RARELY,
    "has_threads": RARELY,
    "crashes_at": [None] * 8 + [0, 3, 25, 150],
}


def affordable(case):
    """A run that would spend the default budget gets a smaller one, as does the slow ask and tell."""
    goes_on = (
        case.call in ("decc", "Optimizer") or case.target is not None or (case.noise and case.tol is None)
    )
    return case._replace(budget=AMPLE) if case.budget is None and goes_on else case


def cases(call):
    group = st.lists(st.sampled_from(KINDS), min_size=1, max_size=3).map(tuple)
    groups = st.lists(group, min_size=1, max_size=3).map(tuple)
    fields = {name: st.sampled_from(choices) for name, choices in CHOICES.items()}
    return st.builds(Case, st.just(call), groups, **fields).map(affordable)


@pytest.mark.filterwarnings("ignore::lsgo.NoiseWarning")
@pytest.mark.parametrize("call", ["minimize", "decc", "least_squares", "Optimizer"])
@settings(max_examples=settings().max_examples * 2 // 5, phases=[Phase.generate])  # shrinking takes minutes
@given(data=st.data())
def test_any_mix_keeps_the_promises(call, data):
    with tempfile.TemporaryDirectory() as folder:
        check(data.draw(cases(call)), Path(folder) / "run.ckpt")
