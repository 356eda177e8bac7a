"""Optuna's parameters, and their place in the unit cube."""
