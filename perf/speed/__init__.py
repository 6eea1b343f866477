"""How fast lsgo is. Each figure is a ratio within one run."""
