"""The solvers that need residuals, and the model of the Jacobian that they share."""
