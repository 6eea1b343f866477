"""What the loop works on: a task, and a structure that says which solver may work on which subproblem."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from lsgo.evaluation.evaluator import Ending, Evaluator
from lsgo.kernels.compiled import Floats, Ints
from lsgo.problem.decomposition import Decomposition
from lsgo.solvers.subproblem import Report, Solver, Subproblem, Work
from lsgo.sparsity.pattern import Sparse


class Tolerance(NamedTuple):
    """The fall in value that counts as gain. None stands for the default."""

    relative: float | None = None
    absolute: float | None = None


class Task(NamedTuple):
    """Attributes:
    solvers: the names of those that may work.
    report: is told each decomposition.
    tolerance: if there is one, the run ends once nothing gains. If not, it spends its budget.
    may_probe: any point of the box may be evaluated, which `keep_feasible` forbids.
    """

    evaluator: Evaluator
    rng: np.random.Generator
    solvers: Collection[str]
    report: Callable[[Decomposition], None]
    tolerance: Tolerance | None = None
    may_probe: bool = True

    @property
    def has_constraints(self) -> bool:
        return bool(self.evaluator.rule and self.evaluator.rule.violation)


class Arm(NamedTuple):
    """One solver on one subproblem.

    Attributes:
        kind: of the subproblem, as the portfolio names it.
        weight: its claim on the evaluations that are shared out.
        proven_weight: the same, once it has made a clear gain.
        rate: the gain per evaluation to assume at first. inf means "try this at once".
        is_speculative: the problem may have no use for it, so its turns grow ever rarer until it gains.
    """

    name: str
    solver: Solver
    kind: str
    part: Subproblem
    work: Work
    weight: float = 1.0
    proven_weight: float | None = None
    first_cost: float = 0.0
    rate: float = 0.0
    is_speculative: bool = False

    @property
    def is_on_group(self) -> bool:
        return self.kind in ("smooth", "rugged")


class Plan(NamedTuple):
    """Attributes:
    head_start: the evaluations that gaining arms have to themselves before any are shared out.
    exploration: the share that is then shared out, or None to let the landscape decide.
    may_finish: it is a minimum once every solver has finished. If not, they queue again.
    """

    arms: Sequence[Arm]
    head_start: float = 0.0
    exploration: float | None = None
    may_finish: bool = True


class Outcome(NamedTuple):
    """Of one arm's turn."""

    arm: Arm
    gain: float
    cost: int
    report: Report


class Jacobians(NamedTuple):
    """How many a fit has taken, and the ones that it still has.

    Each of those is `(x, scale, matrix)`, in the evaluator's coordinates.
    """

    taken: int = 0
    kept: Sequence[tuple[Floats, Floats, Sparse]] = ()


class Structure:
    """What is believed of a problem: its subproblems, and its noise. The loop goes on testing it.

    Attributes:
        is_random: a repeated call gives another value.
        needs_reserve: if so, evaluations must be kept for the choice among the `candidates`.
        ending: that of a run in which every solver has finished.
        least_wait, default_tolerance: the stopping rule's, where they differ with the kind of problem.
    """

    is_random = False
    needs_reserve = True
    ending = Ending.CONVERGED
    least_wait = 700
    default_tolerance = 1e-10

    def __init__(self, task: Task) -> None:
        self.task = task
        self.evaluator = task.evaluator

    def plan(self) -> Plan:
        return Plan([])

    def prepare(self, team: Sequence[Arm]) -> None:
        """Bring these arms' subproblems up to date, before their turn."""

    def revised(self, outcomes: Sequence[Outcome]) -> "Structure | None":
        """A structure to plan for afresh, which may be this one, if the turn has called for that."""
        return None

    @property
    def noise_level(self) -> float:
        """The change in the best value that means nothing."""
        return 0.0

    @property
    def gradient_cost(self) -> int:
        return self.evaluator.free_count

    @property
    def is_rugged(self) -> bool:
        return False

    @property
    def is_unfinished(self) -> bool:
        """Whether a budget that ended now would leave the user short of what they asked for."""
        return False

    @property
    def on_plateau(self) -> Ints:
        """The variables that have lost their effect at the best point."""
        return self.evaluator.everything[:0]

    @property
    def jacobians(self) -> Jacobians:
        return Jacobians()

    def unwrapped(self, values: Floats) -> Floats:
        """Values of the objective as the solvers see them, without any outer function."""
        return values

    def try_long_steps(self, calls: float) -> None:
        """Before the run may end: move each variable far, in case no solver has seen its effect.

        `calls` is about as many as that is worth.
        """

    def candidates(self) -> list[Floats]:
        """Points whose mean value may be the lowest, the likeliest first."""
        return [self.evaluator.best_x.copy()]
