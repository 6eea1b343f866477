"""What the structures of a single value share: its noise, and the turn to averaging once that hides gains."""

from collections.abc import Sequence

from lsgo.numerics.noise_tracker import NoiseTracker
from lsgo.search.averaging import Averaging
from lsgo.search.selection import is_random, recommend_mean, reserve_of
from lsgo.search.structure import Arm, Outcome, Structure, Task
from lsgo.solvers.coordinate_search import quick_scan
from lsgo.solvers.subproblem import Subproblem

_STRONG = 0.01  # a noise level of this much of |f| leaves the usual solvers nothing to work with
_PATIENCE = 0.04  # of the budget, without a gain that clears the noise


class SingleValue(Structure):
    """It takes over from the structure `before`, if there is one."""

    def __init__(self, task: Task, before: "SingleValue | None" = None) -> None:
        super().__init__(task)
        self.arms: Sequence[Arm] = before.arms if before else []
        self.tracker: NoiseTracker = before.tracker if before else NoiseTracker(task.evaluator, task.rng)
        self.is_random = before.is_random if before else self._repeats_differ()
        self._value = self.evaluator.best_value
        self._gained_at = self.evaluator.nfev

    def _repeats_differ(self) -> bool:
        evaluator = self.evaluator
        # Whole numbers leave no short line on which the tracker could see noise.
        is_tracked = evaluator.integer is None or not evaluator.integer[evaluator.box.free].all()
        if (is_tracked and self.tracker.noise.is_round_off) or not is_random(evaluator):
            return False
        if not is_tracked:
            self.tracker.measure()
        recommend_mean(evaluator, evaluator.best_x)
        return True

    @property
    def noise_level(self) -> float:
        return self.tracker.tolerance

    @property
    def is_drowned(self) -> bool:
        """Whether random noise is a large share of f."""
        return self.is_random and self.noise_level >= _STRONG * abs(self.evaluator.best_value)

    def prepare(self, team: Sequence[Arm]) -> None:
        self.tracker.refresh()
        for arm in team:
            arm.part.noise = self.tracker.noise

    def revised(self, outcomes: Sequence[Outcome]) -> Structure | None:
        if self.is_random and self._has_sunk_into_noise():
            return Averaging(self.task, self.tracker, self.evaluator.best_x)
        return self.regrouped(outcomes)

    def regrouped(self, outcomes: Sequence[Outcome]) -> Structure | None:
        raise NotImplementedError

    def _has_sunk_into_noise(self) -> bool:
        evaluator = self.evaluator
        if evaluator.best_value < self._value - self.noise_level:
            self._value = evaluator.best_value
            self._gained_at = evaluator.nfev
            recommend_mean(evaluator, evaluator.best_x)
        has_stalled = evaluator.nfev > self._gained_at + _PATIENCE * evaluator.maxfev
        return has_stalled or evaluator.remaining < 2 * reserve_of(evaluator)

    def try_long_steps(self, calls: float) -> None:
        if "scan" in self.task.solvers:  # its turns may not have reached every line
            whole = Subproblem(self.evaluator, self.evaluator.box.free, self.task.rng)
            whole.noise = self.tracker.noise
            quick_scan(whole, calls)
