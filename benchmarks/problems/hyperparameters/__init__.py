"""Hyperparameter tuning as users write it: define-by-run, with branches."""

from benchmarks.problems.hyperparameters import live_training, model_choice, taskset, yahpo

PROBLEMS = [*yahpo.PROBLEMS, *model_choice.PROBLEMS, *taskset.PROBLEMS, *live_training.PROBLEMS]
