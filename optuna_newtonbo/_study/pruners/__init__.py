"""Optuna's interface for stopping a trial early."""
