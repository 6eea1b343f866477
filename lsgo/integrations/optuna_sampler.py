"""lsgo's default method as a sampler of Optuna."""

import datetime
import math
import threading
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.search_space import IntersectionSearchSpace
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from lsgo.integrations.optuna_search import Search, value_of
from lsgo.integrations.optuna_space import Space, is_numeric
from lsgo.problem import as_count, as_seed

_ENDED = (TrialState.COMPLETE, TrialState.PRUNED, TrialState.FAIL)
_TRIALS_PER_VARIABLE = 3000  # the budget if none is given, as in `minimize`
_SIDE_TRIAL_EVERY = 5  # trials, where there are parameters that the search holds
_SPARE_SPREAD = 0.01  # of each range
_REDRAWS = 10  # in search of another value than the held one
_LEAST_WAIT = 1.0  # seconds


class _Plan(NamedTuple):
    """A trial keeps the anchor's other parameters, but for the one that is `varied`."""

    anchor: FrozenTrial
    varied: str | None = None
    is_spare: bool = False


class OptunaSampler(BaseSampler):
    """Searches the floats and whole numbers that all complete trials share.

    Other parameters, such as categorical ones, stay as in the best trial, so that the search sees one
    function. Every fifth trial draws one of them anew at the best point, and the search follows a gain.

    Args:
        maxfev: how many trials the study will have in all. The search plans by it, and may go past it.
        seed: with one job, it fixes the trials.
        batch_size: how many trials run at once.
        independent_sampler: draws the first trial and the other parameters. By default, a `RandomSampler`.
    """

    def __init__(
        self,
        maxfev: float | None = None,
        seed: int | None = None,
        *,
        batch_size: int | None = None,
        independent_sampler: BaseSampler | None = None,
    ) -> None:
        self._maxfev = None if maxfev is None else as_count("maxfev", maxfev)
        self._keywords = {} if batch_size is None else {"batch_size": as_count("batch_size", batch_size)}
        self._seed = as_seed(seed)
        self._independent = independent_sampler or RandomSampler(self._seed % 2**32)
        self._begin(None)
        self._changed = threading.Condition()

    def _begin(self, study_name: str | None) -> None:
        self._study_name = study_name
        self._shared = IntersectionSearchSpace()
        self._search: Search | None = None
        self._plans: dict[int, _Plan] = {}
        self._has_searched = False
        self._longest_trial = 0.0

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts a new search from the study's trials."""
        return vars(self) | {"_search": None, "_plans": {}, "_changed": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _changed=threading.Condition())

    def reseed_rng(self) -> None:
        self._independent.reseed_rng()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        if len(study.directions) > 1:
            raise ValueError("OptunaSampler takes one objective: add them up, or choose another sampler")
        with self._changed:
            if study.study_name != self._study_name:
                self._begin(study.study_name)
            return {name: each for name, each in self._shared.calculate(study).items() if is_numeric(each)}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        rng = np.random.default_rng([self._seed, trial.number])
        with self._changed:
            deadline = time.monotonic() + _LEAST_WAIT + 2 * self._longest_trial
            while True:
                search = self._current_search(study, search_space, rng)
                variable = [name for name in search.held if not search.anchor.distributions[name].single()]
                if variable and trial.number % _SIDE_TRIAL_EVERY == 0:
                    break
                if (point := search.propose(trial.number)) is not None:
                    self._plans[trial.number] = _Plan(search.anchor)
                    return search.space.params(point)
                if not (search.waits_for_other_threads and self._changed.wait(deadline - time.monotonic())):
                    break
            if variable:
                self._plans[trial.number] = _Plan(search.anchor, variable[rng.integers(len(variable))])
                return search.space.params(search.best_point)
            self._plans[trial.number] = _Plan(search.anchor, is_spare=True)
            return search.space.params(search.space.near(search.best_point, _SPARE_SPREAD, rng))

    def _current_search(
        self, study: Study, distributions: dict[str, BaseDistribution], rng: np.random.Generator
    ) -> Search:
        search = self._search
        if search is None or search.is_over or search.space.distributions != distributions:
            trials = study.get_trials(deepcopy=False, states=_ENDED)
            left = (self._maxfev or 0) - len(trials)
            budget = left if left > 1 else _TRIALS_PER_VARIABLE * len(distributions)
            keywords = {"maxfev": budget, **self._keywords}
            search = Search(Space(distributions), trials, _sign(study), rng, not self._has_searched, keywords)
            self._search = search
            self._has_searched = True
        return search

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        plan = self._plans.get(trial.number)
        if plan is None or plan.anchor.distributions.get(param_name) != param_distribution:
            return self._independent.sample_independent(study, trial, param_name, param_distribution)
        held = plan.anchor.params[param_name]
        for _ in range(_REDRAWS if param_name == plan.varied else 0):
            drawn = self._independent.sample_independent(study, trial, param_name, param_distribution)
            if drawn != held:
                return drawn
        return held

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._independent.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        self._independent.after_trial(study, trial, state, values)
        with self._changed:
            self._changed.notify_all()
            if study.study_name != self._study_name:
                return
            if trial.datetime_start:
                seconds = (datetime.datetime.now() - trial.datetime_start).total_seconds()
                self._longest_trial = max(self._longest_trial, seconds)
            plan = self._plans.pop(trial.number, None)
            if (search := self._search) is None:
                return
            value = value_of(state, values, _sign(study))
            is_from_outside = not search.hear(trial, value) and not (plan and plan.is_spare)
            if is_from_outside and -math.inf < value < search.best_value:
                self._search = None  # the next one starts from this trial


def _sign(study: Study) -> float:
    return -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0
