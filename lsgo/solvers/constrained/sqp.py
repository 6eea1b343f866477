"""Sequential quadratic programming (Han, 1977; Powell, 1978), with an l1 merit, on finite differences.

The Hessian of the Lagrangian is learnt by damped BFGS, from its measured diagonal. A fit starts from the
Gauss-Newton matrix for as long as its cost falls fast (Fletcher and Xu, 1987). Against the Maratos effect it
has second-order corrections, and accepts a whole step that beats the last few points.
"""

from collections import deque

import numpy as np
from scipy import sparse

from lsgo.kernels.compiled import Floats
from lsgo.numerics.quadratic_programme import Model, Region
from lsgo.problem import Box
from lsgo.problem.linear import excess
from lsgo.solvers.constrained.derivatives import Differences
from lsgo.solvers.constrained.interior import Inside
from lsgo.solvers.constrained.space import Space, Visit

_LONGEST = 100.0  # a step, in units of scale, beyond which the linearised constraints are not believed
_DIAGONAL_ITERATIONS = 25  # that a problem which looked separable gets, before its links are learnt
_WINDOW = 15  # iterations over which progress is judged
_REPAIR_PERIOD = 5
_MOST_CORRECTIONS = 12  # in one repair. A run that has no feasible point yet can afford more
_FAST_FALL = 0.8  # of a fit's cost in one iteration
_TRAIL = 4  # points that a whole step is compared with
# Shares of the gain that the model promises.
_ARMIJO = 0.05
_POOR = 0.3
_NEAR_VERTEX = (0.75, 1.5)  # factors on a length that are not worth a call
_LENGTHS = np.array(
    [1.0, 0.03, 0.08, 0.2, 0.35, 0.5, 0.7, 1.4, 2.0, 3.0, 5.0]
)  # tried at once by many workers
# A promise is negligible below these multiples of the merit, of its noise, and of the first promise.
_NEGLIGIBLE = 1e-7
_NOISY = 1e4
_SPENT = 1e-12
_REAL = 1e-9  # of the merit: a gain after which setbacks are forgiven


class Descent:
    """Moves the continuous variables from a start to a local minimum. It can be left and taken up again.

    Attributes:
        here: the current point. It need not be feasible.
        multipliers: the multipliers of all constraints.
        is_over: no step gains any more.
        is_stationary: that is because the model sees no gain, which at a kink it still would.
    """

    def __init__(self, space: Space, start: Visit, is_separable: bool, rng: np.random.Generator) -> None:
        self._space = space
        self.here = start
        self.multipliers = np.zeros(space.limits[0].size)
        held = Box(*(np.where(space.integer, start.point, bound) for bound in space.box))
        self._inside = None
        if space.is_kept:
            self._inside = (
                Inside(space.linear, held, start.point, space.scale(start.point))
                if space.integer.any()
                else space.inside
            )
        self._free = self._inside.free if self._inside else held.free
        self.is_over = not (self._inside.movers if self._inside else self._free).size
        self._differences = Differences(space, self._free, self._inside, rng)
        self._known_rows, self._weights = space.linear.matrix[:, self._free], self.multipliers.copy()
        self._is_diagonal = is_separable and not (self._inside and self._inside.basics.size)
        self._is_careful = False
        self._iterations = 0
        self._setbacks = 0
        self.is_stationary = False
        self._trail = deque[Visit](maxlen=_TRAIL)
        self._first_promise = 0.0
        self._is_elastic = False  # the linearised constraints cannot be met
        self._gains: deque[float] = deque(maxlen=_WINDOW)

    @property
    def noise(self) -> float:
        """Of the objective."""
        return float(self._differences.noise[:1].sum())

    def advance(self, evaluations: float) -> float:
        """Go on for about so long, and then make the current point feasible if a few calls can.

        Returns the gain in merit. It gives up once its pace shows that it will not catch the best point.
        """
        space = self._space
        until = self._space.clock + evaluations
        if self.is_over:
            return 0.0
        total = 0.0
        if not self._iterations:
            self._start_afresh()
        while not self.is_over:
            self._iterations += 1
            before = self.here
            gain = self._step()
            total += gain
            is_due = (
                space.evaluator.remaining < 4 * space.gradient_cost + 20
                or self._iterations % _REPAIR_PERIOD == 0
            )
            if is_due:
                self._repair()
            self._gains.append(gain)
            has_dwindled = len(self._gains) == _WINDOW and sum(self._gains) < 1e-11 * abs(self.here.row[0])
            if self._is_hopeless():
                self.is_over = True
            elif gain <= 0 or has_dwindled:
                self._recover()
            else:
                self._learn(before)
            if space.clock >= until:
                break
        self._repair()
        return total

    def _is_hopeless(self) -> bool:
        value = self.here.row[0]
        last_gains = list(self._gains)[-5:]
        lag = value - self._space.evaluator.best_value
        return len(last_gains) == 5 and lag > 1e-5 * abs(value) and sum(last_gains) < 0.03 * lag

    def _start_afresh(self) -> None:
        self._differences.measure_noise(self.here)
        self._measure(with_curvature=True)
        self._model = Model(self._diagonal())
        if self._second.shape[0] > 1 and (found := self._solve(self._gradient, self._levels)):
            self.multipliers = found[1]  # which weigh the curvature of the constraints
            self._model = Model(self._diagonal())
        self._use_gauss_newton()
        self._gains.clear()
        self._trail.clear()

    def _recover(self) -> None:
        """First take better differences, then forget the model. If neither helps, this is the end."""
        space = self._space
        needs_tolerance = self._is_elastic and space.is_feasible(self.here) and not space.is_kept
        if self._differences.finds_new_dependence() or (needs_tolerance and space.use_tolerance()):
            self._start_afresh()
            return
        self._setbacks += 1
        if self._setbacks > 2 or (self._is_diagonal and self._setbacks > 1):
            self.is_over = True
        elif self._is_careful or self._is_diagonal:
            self._weights = np.abs(self.multipliers)
            self._start_afresh()
        else:
            self._is_careful = True
            self._differences.measure_noise(self.here)
            self._measure(with_curvature=True)
            self._gains.clear()

    def _measure(self, with_curvature: bool) -> None:
        first, second, self._gauss_newton = self._differences.measure(self.here, with_curvature)
        self._gradient = first[:1].toarray()[0]
        self._jacobian = sparse.vstack([self._known_rows, first[1:]], format="csr")
        self._levels = self._space.levels(*self.here)
        self._give = np.append(self._space.linear.round_off(self.here.point), self._differences.noise[1:])
        if second is not None:
            self._second = second

    def _diagonal(self) -> Floats:
        """The Lagrangian's curvature, but enough that no variable moves by more than its scale."""
        scale = self._space.scale(self.here.point)[self._free]
        known = self._space.linear.count
        weights = np.append(1, self.multipliers[known:])
        bends = np.abs(weights @ self._second) if self._is_diagonal else np.abs(weights) @ abs(self._second)
        bends = bends * scale**2
        pulls = np.abs(self._gradient + self.multipliers @ self._jacobian) * scale
        typical = max(np.abs(self._gradient * scale).max(), np.median(bends)) or bends.max() or 1.0
        floor = np.where(bends > 0, 1e-9, 1e-6 if self._is_diagonal else 1e-2) * typical
        return np.maximum(np.maximum(bends, pulls / 10), floor) / scale**2

    def _learn(self, before: Visit) -> None:
        gradient = self._gradient
        jacobian = self._jacobian
        if self._differences.is_stale(self.here.row):
            self._differences.measure_noise(self.here)
        self._is_diagonal &= self._iterations < _DIAGONAL_ITERATIONS
        is_due = self._iterations % (40 if self._model.is_dense else 10) == 0
        if self._iterations % _REPAIR_PERIOD == 1:
            self._differences.finds_new_dependence()
        self._measure(with_curvature=self._is_careful or self._is_diagonal or is_due)
        if self._is_diagonal or (is_due and not self._model.is_dense):
            self._model.rebase(self._diagonal())
        if not self._is_diagonal:
            change = self._gradient - gradient + self.multipliers @ (self._jacobian - jacobian)
            self._model.learn((self.here.point - before.point)[self._free], change)
        if self.here.row[0] < _FAST_FALL * before.row[0]:
            self._use_gauss_newton()

    def _use_gauss_newton(self) -> None:
        if self._gauss_newton is not None and self._model.is_dense and not self._setbacks:
            known = self._space.linear.count
            bends = np.abs(self.multipliers[known:]) @ abs(self._second[1:])
            self._model.start_from((self._gauss_newton.T @ self._gauss_newton).toarray() + np.diag(bends))

    def _solve(
        self, gradient: Floats, levels: Floats, may_relax: bool = True
    ) -> tuple[Floats, Floats] | None:
        """The step from here, if the constraints had these values here."""
        point = self.here.point
        (low, high) = self._space.limits
        free = self._free
        margin = np.minimum(2 * self._give, (high - low) / 2)
        room = (bound[free] - point[free] for bound in self._space.box)
        region = Region(self._jacobian, low + margin - levels, high - margin - levels, self._give, *room)
        scale = self._space.scale(point)[free]
        found = self._model.minimum(gradient, region)
        if may_relax:
            self._is_elastic = found is None
        if may_relax and (found is None or np.abs(found[0] / scale).max() > _LONGEST):
            stiffness = 100 * (np.abs(gradient) @ scale + np.sum((self._model.root * scale) ** 2))
            found = self._model.elastic_minimum(gradient, region, float(stiffness)) or found
        return found

    def _visits(self, steps: Floats) -> list[Visit]:
        points = np.tile(self.here.point, (len(steps), 1))
        points[:, self._free] += steps
        points = self._inside.pulled_in(points) if self._inside else self._space.box.clip(points)
        return list(map(Visit, points, self._space.rows_at(points)))

    def _visit(self, step: Floats) -> Visit:
        return self._visits(step[None])[0]

    def _merit(self, visit: Visit) -> float:
        merit = visit.row[0] + self._weights @ self._space.misses(*visit)
        return merit if np.isfinite(merit) else np.inf

    def _corrected(self, gradient: Floats, visit: Visit) -> Floats | None:
        """A step that allows for how the constraints bent on the way to this point."""
        moved = (visit.point - self.here.point)[self._free]
        levels = self._space.levels(*visit) - self._jacobian @ moved
        found = self._solve(gradient, levels, may_relax=False) if np.isfinite(levels).all() else None
        return found and found[0]  # type: ignore[return-value]

    def _step(self) -> float:
        """Move, and return the gain in merit."""
        space = self._space
        if (found := self._solve(self._gradient, self._levels)) is None:
            return 0.0
        step, self.multipliers = found
        self._weights = np.maximum(
            1.5 * np.abs(self.multipliers), (self._weights + np.abs(self.multipliers)) / 2
        )
        start = self._merit(self.here)
        relief = space.misses(*self.here) - excess(self._levels + self._jacobian @ step, *space.limits)
        promise = self._weights @ relief - self._gradient @ step
        self._first_promise = self._first_promise or promise
        noise = self._differences.noise[0] + self._weights @ self._give
        negligible = _NEGLIGIBLE * abs(start) + _NOISY * noise + _SPENT * self._first_promise
        self.is_stationary = promise < negligible
        if not promise > noise:
            return 0.0

        has_idle_workers = space.evaluator.batch_size >= _LENGTHS.size
        trials = self._visits(np.outer(_LENGTHS if has_idle_workers else 1, step))
        visit, bend = self._bent(trials[0], step, start, promise)
        if self._beats_the_trail(visit, start, promise):
            self.here = visit
            return _ARMIJO * promise
        lowest = min([visit, *trials], key=self._merit)
        if has_idle_workers and start - self._merit(lowest) > _ARMIJO * promise * _LENGTHS.min():
            self.here = lowest
        else:
            self.here = self._line_search(visit, step, bend, promise, noise)
        gain = start - self._merit(self.here)
        if gain > _REAL * abs(start) + 100 * noise:
            self._setbacks = 0
        return gain

    def _bent(self, visit: Visit, step: Floats, start: float, promise: float) -> tuple[Visit, Floats]:
        """The second-order correction of a whole step that did poorly, if that does better."""
        if self._space.width > 1 and start - self._merit(visit) < _POOR * promise:
            corrected = self._corrected(self._gradient, visit)
            root = self._model.root
            if corrected is not None and np.linalg.norm((corrected - step) * root) < np.linalg.norm(
                step * root
            ):
                other = self._visit(corrected)
                if self._merit(other) < self._merit(visit):
                    return other, corrected - step
        return visit, np.zeros(step.size)

    def _beats_the_trail(self, visit: Visit, start: float, promise: float) -> bool:
        """Curved constraints make good steps look bad, so a whole one need only beat the last few points."""
        space = self._space
        slack = max(map(self._merit, self._trail), default=start) - start if space.width > 1 else 0
        self._trail.append(self.here)
        shortfall = _ARMIJO * promise - (start - self._merit(visit))
        is_infeasible = space.misses(*visit).max(initial=0) > space.tolerance
        return bool(0 < shortfall < slack and is_infeasible and visit.row[0] < self.here.row[0])

    def _line_search(self, visit: Visit, step: Floats, bend: Floats, promise: float, noise: float) -> Visit:
        """Armijo's backtracking along the arc, from `visit` at its end. If nothing gains, it stays."""
        start = self._merit(self.here)
        length = 1.0
        while (gain := start - self._merit(visit)) < _ARMIJO * length * promise:
            length *= np.clip(length * promise / (2 * (length * promise - gain)), 0.1, 0.5)
            if length * promise < noise or length < _SPENT:
                return self.here
            visit = self._visit(length * step + length**2 * bend)
        for _ in range(4):  # a call costs far less than a gradient, so look for the lowest point of the line
            factor = length * promise / (2 * max(length * promise - gain, length * promise / 8))
            if _NEAR_VERTEX[0] < factor < _NEAR_VERTEX[1]:
                break
            length *= factor
            other = self._visit(length * step + length**2 * bend)
            if start - self._merit(other) <= gain:
                break
            visit = other
            gain = start - self._merit(other)
        return visit

    def _repair(self) -> None:
        """Newton's method on the constraints with the last Jacobian, so that the run has a feasible point.

        Noise can spoil the Hessian, so while the run has none, the shortest step is tried as well.
        """
        self._correct_repeatedly()
        if self._space.evaluator.violation:
            learnt = self._model
            self._model = Model(self._space.scale(self.here.point)[self._free] ** -2.0)
            self._correct_repeatedly()
            self._model = learnt

    def _correct_repeatedly(self) -> None:
        space = self._space
        visit = self.here
        worst = space.misses(*visit).max(initial=0)
        for _ in range(_MOST_CORRECTIONS * (3 if space.evaluator.violation else 1)):
            if worst <= space.tolerance / 2 or (step := self._corrected(0 * self._gradient, visit)) is None:
                return
            visit = self._visit(step)
            before = worst
            if not (worst := space.misses(*visit).max()) < 0.7 * before:
                return
