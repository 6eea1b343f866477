"""Optimisers for a line, a group or a whole problem. Each is in a module of its own."""
