"""One run with a pruner. Its budget, and the counts in its curve, are epochs."""

from __future__ import annotations

import time
from pathlib import Path

import optuna
from optuna.pruners import BasePruner, HyperbandPruner, MedianPruner
from optuna.trial import TrialState

from benchmarks.cases import Case
from benchmarks.results import Curve


def _pruner(name: str, epochs: int) -> BasePruner:
    return HyperbandPruner(max_resource=epochs) if name == "hyperband" else MedianPruner()


def run_pruned_study(
    case: Case, sampler: optuna.samplers.BaseSampler, seed: int, data_dir: Path
) -> Curve:
    """Only a training that reaches its last epoch within the budget is scored."""
    suggest, training = case.problem.suggest, case.problem.training
    assert suggest and training and case.pruner
    learning_curve = training.build(data_dir)
    # Hyperband draws a trial's bracket from the study's name.
    study = optuna.create_study(
        study_name=f"seed {seed}", sampler=sampler, pruner=_pruner(case.pruner, training.epochs)
    )
    curve, spent, objective_seconds = Curve(), 0, 0.0
    started = time.process_time()
    while spent < case.epochs:
        trial = study.ask()
        params = suggest(trial)
        evaluation_started = time.process_time()
        errors = learning_curve(params).tolist()
        objective_seconds += time.process_time() - evaluation_started
        for epoch, error in enumerate(errors, 1):
            spent += 1
            trial.report(error, epoch)
            if epoch == training.epochs:
                study.tell(trial, error)
                curve.add(spent, min(error, curve.final))
            elif spent == case.epochs or trial.should_prune():
                study.tell(trial, state=TrialState.PRUNED)
                break
    curve.sampler_seconds.append(round(time.process_time() - started - objective_seconds, 3))
    curve.objective_seconds = round(objective_seconds, 3)
    return curve
