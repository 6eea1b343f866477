"""How well residuals and terms are solved."""
