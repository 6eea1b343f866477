"""Numerical building blocks that several solvers share, each in one place."""
