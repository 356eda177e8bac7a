"""Whether the intervals of a fit hold the truth, and what residuals give ``recommend``."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
import optuna

from benchmarks.advice.tables import print_table, seeds, with_error
from benchmarks.problems import fits
from benchmarks.problems.base import Array
from optuna_newtonbo import NewtonBOSampler, diagnose, recommend, report_residuals

TRIALS = 60
_T = np.linspace(0, 10, 40)
# Each has the true parameters, whose ranges run from a third to four times of them.
_TUNING = {
    "decay": (lambda a, k, c: a * np.exp(-k * _T) + c, [3, 0.6, 0.5]),
    "peak": (lambda a, m, w, c: a * np.exp(-(((_T - m) / w) ** 2)) + c, [2, 2.5, 2, 0.4]),
}
_REPORTED = {
    "growth": (lambda a, m, w: a / (1 + np.exp((m - _T) / w)), [3, 4, 1.2]),
    "dose": (lambda a, k, e: a * (np.exp(-e * _T) - np.exp(-k * _T)), [4, 2.5, 0.15]),
    "enzyme": (lambda v, k, i, c: v * _T / (k + _T + _T**2 / i) + c, [5, 1, 6, 0.5]),
}


def _held(model: Callable[..., Array], truth: list[float], seed: int) -> float:
    """The share of the intervals that hold the truth. One that is not given holds nothing."""
    data = model(*truth) + 0.05 * np.random.default_rng(seed).normal(size=len(_T))

    def objective(trial: optuna.Trial) -> float:
        b = [trial.suggest_float(str(j), v / 3, 4 * v, log=j % 2 == 1) for j, v in enumerate(truth)]
        report_residuals(trial, residuals := model(*b) - data)
        return float(residuals @ residuals)

    study = optuna.create_study(sampler=NewtonBOSampler(seed=seed))
    study.optimize(objective, TRIALS)
    found = diagnose(study).intervals
    return sum(low <= truth[int(j)] <= high for j, (low, high) in found.items()) / len(truth)


def _true_losses(name: str, seed: int, data_dir: Path) -> list[float]:
    """Of the best trial, and of the recommendations from the values alone and with residuals."""
    problem = next(p for p in fits.PROBLEMS if p.name == name)
    objective, study = (
        problem.build(seed, data_dir),
        optuna.create_study(sampler=NewtonBOSampler(seed=seed)),
    )
    bare = optuna.create_study()
    for _ in range(TRIALS):
        outcome = objective((trial := study.ask(problem.space)).params)
        report_residuals(trial, outcome.residuals)
        study.tell(trial, value := outcome.values[0])
        bare.add_trial(
            optuna.create_trial(params=trial.params, distributions=problem.space, value=value)
        )
    points = study.best_params, recommend(bare).params, recommend(study).params
    return [objective({n: p[n] for n in problem.space}).noise_free[0] for p in points]


def report(reported: bool, data_dir: Path) -> None:
    rows = [
        [name, with_error([_held(*fit, seed) for seed in seeds(reported, 50)], ".0%")]
        for name, fit in (_REPORTED if reported else _TUNING).items()
    ]
    print_table(["repeated fit", "intervals that hold the truth"], rows)
    name = "fit_call_centre" if reported else "fit_outbreak"
    losses = np.array([_true_losses(name, seed, data_dir) for seed in seeds(reported, 20)])
    row = [name, *(with_error(own) for own in (losses[:, 1:] / losses[:, :1]).T)]
    print_table(["true loss over the best trial's", "from the values", "with residuals"], [row])
