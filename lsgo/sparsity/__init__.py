"""Which output reads which variable: how that is found, and what follows from it."""
