"""The finished studies that ``predict`` is judged on."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import optuna

from benchmarks.problems import PROBLEMS, synthetic
from benchmarks.scorecard.families import FAMILIES, FIRST_SEED
from optuna_newtonbo import NewtonBOPruner, NewtonBOSampler

TRIALS = 60
Script = Callable[[optuna.Trial], float]


class Subject(NamedTuple):
    kind: str
    name: str
    script: Script

    def ours(self, seed: int, prunes: bool = True) -> optuna.Study:
        return self._run(NewtonBOSampler(seed=seed), TRIALS, NewtonBOPruner() if prunes else None)

    def anothers(self, seed: int) -> optuna.Study:
        return self._run(optuna.samplers.TPESampler(seed=seed), 40, None)

    def _run(
        self, sampler: optuna.samplers.BaseSampler, n_trials: int, pruner: NewtonBOPruner | None
    ) -> optuna.Study:
        study = optuna.create_study(sampler=sampler, pruner=pruner or optuna.pruners.NopPruner())
        study.optimize(self.script, n_trials=n_trials)
        return study


def _plain(name: str, data_dir: Path) -> Script:
    problem = PROBLEMS[name]
    objective = problem.build(0, data_dir)
    return lambda trial: objective(problem.suggest(trial)).values[0]


def _by_epoch(name: str, data_dir: Path) -> Script:
    problem = PROBLEMS[name]
    curve = problem.training.build(data_dir)

    def script(trial: optuna.Trial) -> float:
        for epoch, value in enumerate(curve(problem.suggest(trial))):
            trial.report(value, epoch)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    return script


def _noisy(dim: int, instance: int, noise: float, seeded: bool) -> Script:
    function, own = synthetic.bowl(dim, instance), np.random.default_rng(instance)

    def script(trial: optuna.Trial) -> float:
        u = np.array([trial.suggest_float(f"u{i}", 0, 1) for i in range(dim)])
        rng = np.random.default_rng(trial.suggest_int("seed", 0, 10**6)) if seeded else own
        return function(u) + noise * rng.normal()

    return script


def subjects(reported: bool, data_dir: Path) -> Iterator[Subject]:
    def names(family: str) -> list[str]:
        return [case.partition(":")[0] for case in FAMILIES[family].cases(reported)]

    for name in names("tuning"):
        kind = "surrogates" if name.startswith("lcbench") or "rpart" in name else "with branches"
        yield Subject(kind, name, _plain(name, data_dir))
    for name in names("training"):
        yield Subject("real training", name, _plain(name, data_dir))
    for name in names("curves") + names("training-curves"):
        if not PROBLEMS[name].training.patience:
            yield Subject("after pruning", name, _by_epoch(name, data_dir))
    for dim, noise in ((3, 0.05), (6, 0.3), (12, 0.1)):
        for kind in ("noise", "a seed among the parameters"):
            script = _noisy(dim + reported, 100 * reported, noise, kind != "noise")
            yield Subject(kind, f"bowl_{dim + reported}", script)


def seeds(reported: bool, count: int) -> range:
    first = FIRST_SEED if reported else 0
    return range(first, first + count)


def with_error(values: Sequence[float], form: str = ".2f") -> str:
    """The mean and its standard error."""
    return f"{np.mean(values):{form}} ± {np.std(values, ddof=1) / len(values) ** 0.5:{form}}"
