"""``recommend``, the stopping rule and the parameters' relevances."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna.importance import FanovaImportanceEvaluator, get_param_importances
from optuna.samplers import RandomSampler, TPESampler
from scipy.stats import spearmanr

from benchmarks import results
from benchmarks.cases import Case
from benchmarks.problems import bbob, synthetic
from benchmarks.problems.base import Array, CubeFunction, as_vector
from benchmarks.scorecard.families import FIRST_SEED
from optuna_newtonbo import NewtonBOSampler, plot_param_relevances, recommend
from optuna_newtonbo._study.monitoring.stopping import has_converged

_START_TRIALS = 10


def sphere(dim: int, seed: int) -> CubeFunction:
    bottom = np.random.default_rng([seed, dim]).uniform(0.2, 0.8, dim)
    return lambda u: float(np.sum((u - bottom) ** 2))


def cone(dim: int, seed: int) -> CubeFunction:
    height = sphere(dim, seed)
    return lambda u: height(u) ** 0.5


def from_bbob(function_id: int, dim: int, seed: int) -> CubeFunction:
    return bbob.regret(function_id, dim, seed, Path())


class Task(NamedTuple):
    """``build(dim, seed)`` gives a function whose minimum is 0."""

    name: str
    build: Callable[[int, int], CubeFunction]
    dim: int
    noise: float
    trials: int
    sampler: Any = NewtonBOSampler

    def run(self, seed: int) -> tuple[optuna.Study, CubeFunction]:
        function, rng = self.build(self.dim, seed), np.random.default_rng([seed, 1])

        def objective(trial: optuna.Trial) -> float:
            u = np.array([trial.suggest_float(f"u{i}", 0, 1) for i in range(self.dim)])
            return function(u) + self.noise * rng.normal()

        study = optuna.create_study(sampler=self.sampler(seed=seed))
        study.optimize(objective, n_trials=self.trials)
        return study, function

    def cells(self) -> list[Any]:
        return [self.name, self.dim, self.noise, self.trials, self.sampler.__name__]


NOISY = [
    Task("sphere", sphere, 8, 0.1, 100),
    Task("rotated bowl", synthetic.bowl, 8, 0.1, 100),
    Task("rotated bowl", synthetic.bowl, 20, 0.05, 120),
    Task("Hartmann", lambda dim, seed: synthetic.hartmann_regret, 6, 0.1, 100),
    Task("sphere", sphere, 3, 0.05, 60),
    Task("cone", cone, 5, 0.1, 80),
    Task("different powers", partial(from_bbob, 14), 4, 1.0, 80),
    Task("sphere", sphere, 8, 0.1, 100, TPESampler),
    Task("sphere", sphere, 8, 0.1, 100, RandomSampler),
]
NOISE_FREE = [
    *(Task(f"BBOB f{f}", partial(from_bbob, f), 5, 0, 150) for f in (6, 7, 12, 14, 17)),
    Task("sphere", sphere, 8, 0, 30),
    Task("sphere", sphere, 8, 0, 60, TPESampler),
    Task("cone", cone, 5, 0, 60, RandomSampler),
]


class Progress(NamedTuple):
    dim: int
    # By trial: the best value seen, and the true value of that trial.
    seen: Array
    true: Array


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print("\n| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def recommendations(tasks: list[Task], seeds: range) -> list[Progress]:
    rows, curves = [], []
    for task in tasks:
        found = []
        for seed in seeds:
            study, function = task.run(seed)
            point = recommend(study)
            regret, of_best = (function(as_vector(p)) for p in (point.params, study.best_params))
            covered = abs(regret - point.value) <= 2 * point.std
            found.append((regret, of_best, covered, point.value == study.best_value))
            if task.sampler is NewtonBOSampler and task.trials >= 80:
                y = np.array([trial.value for trial in study.trials])
                true = np.array([function(as_vector(trial.params)) for trial in study.trials])
                best = [y[: n + 1].argmin() for n in range(len(y))]
                curves.append(Progress(task.dim, y[best], true[best]))
        regret, of_best, *counts = np.sum(found, axis=0)
        rows.append(
            [*task.cells(), f"{regret / of_best:.2f}", *(f"{n:.0f}/{len(seeds)}" for n in counts)]
        )
    header = [
        "problem",
        "D",
        "noise",
        "trials",
        "sampler",
        "regret",
        "within 2 std",
        "no noise seen",
    ]
    print_table(header, rows)
    return curves


def kept_curves() -> list[Progress]:
    curves = []
    for key, curve in results.load(results.KEPT_RESULTS / "scorecard").items():
        problem = (case := Case.parse(key.case)).problem
        # The curve of a noisy problem is not what a stopping rule would have seen.
        plain = "noisy" not in problem.name and problem.reference_point is None
        if key.method == "default" and plain and not case.setting:
            best = curve.by_trial(case.trials)
            if np.inf > best[0] > best[-1]:
                curves.append(Progress(problem.dim, best, best))
    return curves


def _outcome(curves: list[Progress], stops: Iterable[int]) -> tuple[float, Array]:
    """The mean share of the trials used, and the share of each run's whole gain that is lost."""
    pairs = list(zip(curves, stops, strict=True))
    used = np.mean([(stop + 1) / len(c.seen) for c, stop in pairs])
    return float(used), np.array([(c.true[stop] - c.true[-1]) / _gain(c) for c, stop in pairs])


def _gain(curve: Progress) -> float:
    return float(curve.seen[0] - curve.seen[-1]) or 1.0


def _converged_at(curve: Progress, share: float) -> int:
    last, gain = len(curve.seen) - 1, share * _gain(curve)
    for stop in range(_START_TRIALS, last):
        if has_converged(curve.seen[_START_TRIALS - 1 : stop + 1], curve.dim, gain):
            return stop
    return last


def _impatient_at(curve: Progress, patience: int) -> int:
    stalled = np.flatnonzero(curve.seen[:-patience] == curve.seen[patience:])
    return int(stalled[0]) + patience if len(stalled) else len(curve.seen) - 1


def _best_patience(curves: list[Progress], regret: float, per_column: int) -> str:
    """The least patience that loses no more, chosen with hindsight."""
    for n in range(1, max(len(curve.seen) for curve in curves) + 1):
        used, lost = _outcome(curves, (_impatient_at(c, n + per_column * c.dim) for c in curves))
        if lost.mean() <= regret:
            return f"{1 - used:.0%} (N = {n})"
    return "none"


def stopping(groups: dict[str, list[Progress]]) -> None:
    rows = []
    for name, curves in groups.items():
        for share in (0.03, 0.003):
            used, lost = _outcome(curves, (_converged_at(curve, share) for curve in curves))
            ours = f"{np.mean(lost > share):.0%}", f"{lost.mean():.2%}", f"{1 - used:.0%}"
            rivals = (_best_patience(curves, lost.mean(), per_column) for per_column in (0, 1))
            rows.append([f"{name} ({len(curves)})", f"{share:.1%}", *ours, *rivals])
    header = ["runs", "min_gain", "lost more", "regret", "saved", "patience N", "patience N + D"]
    print_table(header, rows)


def relevances(seeds: range) -> None:
    """Rank correlations with the true weights, which span a factor of 100."""
    rows = []
    for dim, trials in ((6, 80), (20, 120)):
        weights = np.geomspace(100, 1, dim)

        def build(dim: int, seed: int, weights: Array = weights) -> CubeFunction:
            bottom = np.random.default_rng(seed).choice([0.35, 0.65], dim)
            return lambda u: float(weights @ np.abs(u - bottom) ** 1.5)

        found = []
        for seed in seeds:
            study, _ = Task("", build, dim, 0, trials).run(seed)
            bars = plot_param_relevances(study).data[0]
            rankings = (
                dict(zip(bars.y, bars.x, strict=True)),
                get_param_importances(study, evaluator=FanovaImportanceEvaluator(seed=0)),
                get_param_importances(study),
            )
            found.append(
                [spearmanr([r[f"u{i}"] for i in range(dim)], weights)[0] for r in rankings]
            )
        rows.append([dim, trials, *(f"{mean:.2f}" for mean in np.mean(found, axis=0))])
    print_table(["D", "trials", "plot_param_relevances", "fANOVA", "PED-ANOVA"], rows)


def report(reported: bool, data_dir: Path) -> None:
    first = FIRST_SEED if reported else 0
    many, few = range(first, first + 16), range(first, first + 4)
    noisy, noise_free = recommendations(NOISY, many), recommendations(NOISE_FREE, few)
    stopping({"the scorecard": kept_curves(), "noise-free": noise_free, "noisy": noisy})
    relevances(few)
