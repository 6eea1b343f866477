"""`lsgo.solvers.quasi_newton`."""

from lsgo.compat.solvers.part import Part, Turns, alone
from lsgo.numerics.steps import drive
from lsgo.numerics.two_loop import apply_inverse_hessian
from lsgo.search.landscape import progress_of
from lsgo.solvers import lbfgs
from lsgo.solvers.lbfgs import LBFGS as NEWTON
from lsgo.solvers.lbfgs import descend
from lsgo.solvers.subproblem import Progress

__all__ = ["NEWTON", "Descent", "apply_inverse_hessian", "descend", "quasi_newton"]


class Descent(lbfgs.Descent):
    def verdict(self) -> Progress:
        return progress_of(self.part, self.observation)

    def turn(self) -> None:
        drive(self.steps_of_turn(), self.part.values)


def quasi_newton(part: Part) -> Turns:
    return alone(part, NEWTON.work(part))
