"""The default's solvers as 0.1.0 and 0.2.0 offered them, under `lsgo.solvers`."""
