"""Seeing through an outer function: where f = g(a sum), find the ψ that undoes g."""
