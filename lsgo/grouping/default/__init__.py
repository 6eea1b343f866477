"""The default method's grouping."""
