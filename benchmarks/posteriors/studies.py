"""A fit's study, as a user would write it."""

from __future__ import annotations

import numpy as np
import optuna

from benchmarks.problems.data_fit import Fit
from optuna_newtonbo import NewtonBOSampler, report_residuals


def study_of(fit: Fit, seed: int, runs: int | None = None) -> optuna.Study:
    def objective(trial: optuna.Trial) -> float:
        values = [
            (trial.suggest_int if whole else trial.suggest_float)(f"p{j:02}", low, high, log=log)
            for j, (low, high, log, whole) in enumerate(fit.axes)
        ]
        value, sets = fit.run(np.array(values, float))
        report_residuals(trial, sets)
        return value

    study = optuna.create_study(sampler=NewtonBOSampler(seed=seed))
    study.optimize(objective, runs or fit.budget)
    return study
