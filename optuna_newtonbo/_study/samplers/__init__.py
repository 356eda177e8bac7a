"""Optuna's sampler interface."""
