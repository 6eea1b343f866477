"""Large-scale black-box optimisation: find which variables interact, split there, and solve the parts."""

from lsgo import benchmarks, study
from lsgo.checkpoint import CheckpointError
from lsgo.decomposition import Decomposition
from lsgo.evaluator import Evaluator
from lsgo.grouping.probe import NoiseWarning
from lsgo.pipeline import decompose, minimize
from lsgo.scipy_adapter import scipy_method
from lsgo.version import __version__

__all__ = [
    "CheckpointError",
    "Decomposition",
    "Evaluator",
    "NoiseWarning",
    "__version__",
    "benchmarks",
    "decompose",
    "minimize",
    "scipy_method",
    "study",
]
