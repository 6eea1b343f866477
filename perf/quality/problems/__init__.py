"""The definitions of both halves. Whoever tunes the default should not read them."""
