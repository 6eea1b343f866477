"""Constraints beyond bounds: how they are read and ranked, and the method that searches under them."""
