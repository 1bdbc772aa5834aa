"""Dispatch with losses: a series of searches without them, on ever smaller ranges of output."""
