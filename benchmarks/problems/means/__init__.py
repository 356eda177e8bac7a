"""Objectives that are a mean over folds, examples, instances or episodes. All really compute."""

from benchmarks.problems.means import examples, folds, instances, simulations

TUNING = [p for module in (folds, examples, instances, simulations) for p in module.TUNING]
REPORTED = [p for module in (folds, examples, instances, simulations) for p in module.REPORTED]
PROBLEMS = [*TUNING, *REPORTED]
