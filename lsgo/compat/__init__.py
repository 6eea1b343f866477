"""What only programs written against an earlier release need. Nothing else in lsgo imports it."""
