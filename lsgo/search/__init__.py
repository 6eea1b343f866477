"""The default method: one loop, in which a bandit gives turns to solvers on subproblems."""
