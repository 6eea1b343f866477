"""Large-scale black-box optimisation: find which variables interact, split there, and solve the parts."""

from lsgo import benchmarks, integrations, study
from lsgo.api.least_squares import least_squares
from lsgo.api.minimize import decompose, minimize
from lsgo.api.optimizer import Optimizer
from lsgo.api.scipy_method import scipy_method
from lsgo.api.uncertainty import covariance, standard_errors
from lsgo.compat import old_paths
from lsgo.evaluation.checkpoint.checkpoint import CheckpointError
from lsgo.evaluation.command.command import Command
from lsgo.evaluation.evaluations import Evaluations
from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.failures import EvaluationError
from lsgo.grouping.probe import NoiseWarning
from lsgo.problem.decomposition import Decomposition
from lsgo.report import report
from lsgo.version import __version__

__all__ = [
    "CheckpointError",
    "Command",
    "Decomposition",
    "EvaluationError",
    "Evaluations",
    "Evaluator",
    "NoiseWarning",
    "Optimizer",
    "__version__",
    "benchmarks",
    "covariance",
    "decompose",
    "integrations",
    "least_squares",
    "minimize",
    "report",
    "scipy_method",
    "standard_errors",
    "study",
]

old_paths.install()
