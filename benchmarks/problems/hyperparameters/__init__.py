"""Hyperparameter tuning as users write it: define-by-run, with branches."""

from benchmarks.problems.hyperparameters import model_choice, yahpo

PROBLEMS = [*yahpo.PROBLEMS, *model_choice.PROBLEMS]
