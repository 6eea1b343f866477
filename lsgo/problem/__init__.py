"""What is to be solved: variables, constraints and the rule that ranks outputs. It knows no algorithm."""

from lsgo.problem.box import Box, as_box, as_start
from lsgo.problem.checks import as_count, as_options, as_real, as_seed, choose

__all__ = ["Box", "as_box", "as_count", "as_options", "as_real", "as_seed", "as_start", "choose"]
