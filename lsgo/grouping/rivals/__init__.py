"""The grouping methods that the paper compares or reviews."""
