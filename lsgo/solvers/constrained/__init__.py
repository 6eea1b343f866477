"""The solvers that handle constraints, and the view of the problem that they share."""
