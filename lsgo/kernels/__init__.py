"""What the compiled code shares: how it is compiled, random numbers and elementary functions."""
