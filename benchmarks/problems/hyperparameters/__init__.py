"""Hyperparameter tuning as users write it: define-by-run, with branches."""

from benchmarks.problems.hyperparameters import (
    real_training,
    taskset,
    trade_offs,
    yahpo,
)

PROBLEMS = [
    problem for module in (yahpo, taskset, real_training, trade_offs) for problem in module.PROBLEMS
]
