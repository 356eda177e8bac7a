"""Regret by family of problems, as a paired difference from a stored baseline."""
