"""The default method under constraints, against SLSQP and pycma."""
