"""Objectives that return a vector: the pattern of which term reads which variable, and its two uses."""
