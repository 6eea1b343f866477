"""The quality of the results, against other libraries, on a development set and a holdout."""
