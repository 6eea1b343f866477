"""The default method against four rivals, on problems in two halves: one to develop on, and a holdout."""
