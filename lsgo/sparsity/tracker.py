"""A pattern that is learnt as the run goes on, and mended wherever a Jacobian contradicts it."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.vectors import Point, change
from lsgo.kernels.compiled import Flags, Floats
from lsgo.numerics.output_noise import tolerance
from lsgo.problem.decomposition import Decomposition
from lsgo.sparsity.finding import MOST_SEARCHES, search_elsewhere
from lsgo.sparsity.jacobian import Differencer
from lsgo.sparsity.pattern import Sparse, filled, pattern_of
from lsgo.sparsity.probing import confirmed, probe_near, search, suspects

_WORTH_COLOURING = 0.75  # calls of a Jacobian for each variable, at most


class PatternTracker:
    """Attributes:
    seen, pattern: the dependences that have shown, and those that are allowed for.
    is_plain: colours would save little, so each variable gets a call, and no dependence can hide.
    calls: those spent on the pattern alone.
    """

    def __init__(
        self, evaluator: Evaluator, rng: np.random.Generator, report: Callable[[Decomposition], None]
    ) -> None:
        self._evaluator = evaluator
        self._rng = rng
        self._report = report
        self.seen = sparse.csc_array((sum(evaluator.sizes), evaluator.everything.size), dtype=bool)
        self.pattern = pattern_of(self.seen)
        self.is_plain = True
        self.calls = 0
        self._excused = np.zeros(self.seen.shape[0])

    @property
    def calls_per_jacobian(self) -> int:
        return self._evaluator.free_count if self.is_plain else int(self.pattern.colours.max()) + 1

    def applied_to(self, differencer: Differencer) -> Differencer:
        if self.is_plain:
            return differencer
        return differencer._replace(reads=self.pattern.reads, colours=self.pattern.colours)

    def learn(self, reads: Sparse) -> bool:
        """Add to the pattern, and say whether anything was new."""
        seen = self.seen + sparse.csc_array(reads != 0)
        if seen.nnz == self.seen.nnz:
            return False
        self.seen = seen
        known = self.pattern.reads
        if is_new := (known + seen).nnz > known.nnz:
            self.pattern = filled(pattern_of(seen))
            self.is_plain = self.pattern.colours.max() + 3 > _WORTH_COLOURING * self._evaluator.free_count
        self.report()
        return is_new

    def report(self) -> None:
        self._report(self.pattern._replace(reads=self.seen).decomposition(nfev=self.calls))

    def find(self, at: Point, reach: Floats, deviations: Floats, most_calls: float = np.inf) -> bool:
        """Where screening does not pay, the first Jacobian shows the pattern for nothing, unless it is noisy.

        Returns False if the pattern is still to be found, since that would take more than `most_calls`.
        """
        evaluator = self._evaluator
        began = evaluator.nfev
        with evaluator.during("grouping"):
            probe = probe_near(evaluator, at, reach, deviations, self._rng)
            found = suspects(evaluator, probe, np.ones(at.terms.size, bool), self._rng, most_calls)
            tries_each = found is None and probe.is_noisy
            is_put_off = tries_each and evaluator.free_count > most_calls
            if found is not None or (tries_each and not is_put_off):
                found = confirmed(evaluator, probe, found)
        self.calls += evaluator.nfev - began
        if found is not None:
            self.learn(found)
        return not is_put_off

    def survey(self, deviations: Floats) -> None:
        """Look for dependences all over the box."""
        evaluator = self._evaluator
        began = evaluator.nfev
        for _ in range(0 if self.is_plain else MOST_SEARCHES):
            found = search_elsewhere(evaluator, self.pattern.reads, deviations, self._rng)
            is_new = found is not None and self.learn(found)
            if not is_new or evaluator.nfev > began + evaluator.remaining / 4:
                break
        self.calls += evaluator.nfev - began

    def mend(
        self, at: Point, watched: Flags, reach: Floats, deviations: Floats, elsewhere: Floats | None = None
    ) -> bool:
        """Search again for what these outputs read, by moves to `elsewhere` if it is given."""
        evaluator = self._evaluator
        began = evaluator.nfev
        probe = probe_near(evaluator, at, reach, deviations, self._rng, elsewhere)
        found = search(evaluator, probe, watched, self._rng)
        self.calls += evaluator.nfev - began
        return self.learn(found)

    def mend_if_surprised(
        self,
        jacobian: Sparse,
        at: Point,
        trial: Point,
        step: Floats,
        share: float,
        reach: Floats,
        deviations: Floats,
    ) -> bool:
        """`trial` is a short `step` of all variables from `at`, which the Jacobian should foretell to this
        `share`. Returns whether it did not, and the pattern has grown.
        """
        surprise = np.nan_to_num(np.abs(change(trial.terms, at.terms) - jacobian @ step), posinf=0.0)
        sizes = abs(jacobian) @ np.abs(step)
        counts = np.bincount(jacobian.indices, None, surprise.size)
        allowed = share * (sizes + sizes.mean()) + (1 + counts) * tolerance(at.terms, deviations)
        wrong = surprise > np.maximum(allowed, 10 * self._excused)
        if wrong.any() and self.mend(at, wrong, reach, deviations):
            return True
        self._excused[wrong] = surprise[wrong]  # a kink, for one, surprises every time
        return False
