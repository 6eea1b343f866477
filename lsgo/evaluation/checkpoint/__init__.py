"""The file that keeps a run, so that it can be resumed."""
