"""The user's variables, and the finite box in which the algorithms see them."""

from lsgo.variables.coordinates import Variables
from lsgo.variables.reading import as_variables

__all__ = ["Variables", "as_variables"]
