"""The studies that a user already has: TPE's, on other tasks of the same scenario."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np
import optuna

from benchmarks.cases import Case
from benchmarks.problems import PROBLEMS

_N_STUDIES, _N_TRIALS = 5, 60


@cache
def _study(name: str, misled: bool, data_dir: Path) -> optuna.Study:
    problem = PROBLEMS[name]
    objective, suggest, sign = problem.build(0, data_dir), problem.suggest, -1 if misled else 1
    assert suggest
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=sum(name.encode())))
    study.optimize(lambda trial: sign * objective(suggest(trial)).values[0], n_trials=_N_TRIALS)
    return study


def earlier_studies(case: Case, seed: int, data_dir: Path) -> list[optuna.Study]:
    """In the setting ``misled``, they took the error for a score."""
    names = np.random.default_rng([seed, 5]).choice(case.problem.sisters, _N_STUDIES, replace=False)
    return [_study(str(name), case.setting == "misled", data_dir) for name in names]
