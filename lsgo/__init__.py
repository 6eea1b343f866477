"""Large-scale black-box optimisation: find which variables interact, split there, and solve the parts."""

import functools

from lsgo import benchmarks, study
from lsgo.decomposition import Decomposition
from lsgo.evaluation.checkpoint import CheckpointError
from lsgo.evaluation.command import Command
from lsgo.evaluation.evaluator import Evaluator
from lsgo.evaluation.failures import EvaluationError
from lsgo.fitting import least_squares
from lsgo.grouping.probe import NoiseWarning
from lsgo.moved import moved_attribute
from lsgo.optimizer import Optimizer
from lsgo.pipeline import decompose, minimize
from lsgo.scipy_adapter import scipy_method
from lsgo.version import __version__

__all__ = [
    "CheckpointError",
    "Command",
    "Decomposition",
    "EvaluationError",
    "Evaluator",
    "NoiseWarning",
    "Optimizer",
    "__version__",
    "benchmarks",
    "decompose",
    "least_squares",
    "minimize",
    "scipy_method",
    "study",
]

__getattr__ = functools.partial(moved_attribute, __name__)
