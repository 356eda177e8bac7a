"""Solvers in a box."""
