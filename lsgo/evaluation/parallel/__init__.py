"""Evaluating many points at once: in processes, threads, a user's pool, or by ask and tell."""
