"""The one door to the objective, and all that stands behind it."""
