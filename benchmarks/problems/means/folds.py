"""Cross-validations of small learners on public tables."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from functools import cache

import numpy as np
from optuna import Trial
from scipy.spatial.distance import cdist

from benchmarks.problems.base import Array, Cases, Problem
from benchmarks.problems.hyperparameters.learners import LEARNERS, Learner, Predictor, Rows
from benchmarks.problems.hyperparameters.real_training import load_table, loss_of
from benchmarks.problems.means.problem import Params, of_cases

# So few rows are cross-validated that a fit takes milliseconds. The others are held out.
_ROWS, _MAX_HELD_OUT, _GROUPS = 150, 1000, 5


def _suggest_scales(trial: Trial) -> Params:
    """One for each group of columns."""
    return {
        f"scale{i}": trial.suggest_float(f"scale{i}", 0.01, 3, log=True) for i in range(_GROUPS)
    }


def _scaled(X: Array, params: Params) -> Array:
    return X * [params[f"scale{i % _GROUPS}"] for i in range(X.shape[1])]


def _targets(rows: Rows) -> Array:
    return np.eye(rows.n_classes)[rows.y.astype(int)] if rows.n_classes else rows.y[:, None]


def _suggest_kernel(trial: Trial) -> Params:
    return _suggest_scales(trial) | {
        "penalty": trial.suggest_float("penalty", 1e-4, 100, log=True),
        "linear": trial.suggest_float("linear", 1e-4, 1, log=True),
    }


def _kernel_ridge(rows: Rows, params: Params, seed: int) -> Iterator[Predictor]:
    known, targets = _scaled(rows.X, params), _targets(rows)

    def kernel(Z: Array) -> Array:
        return np.exp(-cdist(Z, known, "sqeuclidean")) + params["linear"] * Z @ known.T

    gram = kernel(known) + params["penalty"] * np.eye(len(known))
    weights = np.linalg.solve(gram, targets - targets.mean(0))
    yield lambda X: kernel(_scaled(X, params)) @ weights + targets.mean(0)


def _suggest_neighbours(trial: Trial) -> Params:
    return _suggest_scales(trial) | {
        "count": trial.suggest_int("count", 1, 60, log=True),
        "power": trial.suggest_float("power", 0, 4),
        "metric": trial.suggest_categorical("metric", ["euclidean", "cityblock"]),
    }


def _neighbours(rows: Rows, params: Params, seed: int) -> Iterator[Predictor]:
    def predict(X: Array) -> Array:
        distances = cdist(_scaled(X, params), _scaled(rows.X, params), params["metric"])
        nearest = distances.argsort(1)[:, : params["count"]]
        weights = (np.take_along_axis(distances, nearest, 1) + 1e-6) ** -params["power"]
        return np.einsum("ij,ijk->ik", weights / weights.sum(1)[:, None], _targets(rows)[nearest])

    yield predict


def _suggest_features(trial: Trial) -> Params:
    return {
        "units": trial.suggest_int("units", 4, 100, log=True),
        "gain": trial.suggest_float("gain", 0.01, 10, log=True),
        "density": trial.suggest_float("density", 0.05, 1),
        "bias": trial.suggest_float("bias", 0, 3),
        "skip": trial.suggest_float("skip", 1e-3, 3, log=True),
        "penalty": trial.suggest_float("penalty", 1e-4, 1e3, log=True),
        "activation": trial.suggest_categorical("activation", ["relu", "tanh"]),
    }


def _random_features(rows: Rows, params: Params, seed: int) -> Iterator[Predictor]:
    rng, shape = np.random.default_rng(0), (100, rows.X.shape[1])
    mixing = rng.normal(size=shape) * (rng.random(shape) < params["density"]) / shape[1] ** 0.5
    offsets, targets = params["bias"] * rng.normal(size=100), _targets(rows)

    def features(X: Array) -> Array:
        units = (params["gain"] * X @ mixing.T + offsets)[:, : params["units"]]
        units = np.tanh(units) if params["activation"] == "tanh" else np.maximum(units, 0)
        return np.hstack([units, params["skip"] * X])

    centre = (known := features(rows.X)).mean(0)
    gram = (known - centre).T @ (known - centre) + params["penalty"] * np.eye(len(centre))
    weights = np.linalg.solve(gram, (known - centre).T @ targets)
    yield lambda X: (features(X) - centre) @ weights + targets.mean(0)


_LEARNERS = LEARNERS | {
    "kernel": Learner(_suggest_kernel, _kernel_ridge),
    "neighbours": Learner(_suggest_neighbours, _neighbours),
    "features": Learner(_suggest_features, _random_features),
}


@cache
def _standardised(table: str) -> Rows:
    X, y, n_classes = load_table(table)
    y = y if n_classes else (y - y.mean()) / y.std()
    return Rows((X - X.mean(0)) / (X.std(0) + 1e-9), y, n_classes)


def cross_validation(
    learner: str, table: str, n_folds: int, n_repeats: int = 1, seed: int = 0
) -> Problem:
    """``seed`` draws the rows, and each repeat's folds."""

    @cache
    def splits() -> list[tuple[Array, Array]]:
        """Rows to train on and to test on. The last tests on those that are held out."""
        rng = np.random.default_rng(seed)
        used, held = np.split(rng.permutation(len(_standardised(table).y)), [_ROWS])
        folds = [f for _ in range(n_repeats) for f in np.split(rng.permutation(used), n_folds)]
        return [*((np.setdiff1d(used, f), f) for f in folds), (used, held[:_MAX_HELD_OUT])]

    def score(params: Params, i: int, rng: np.random.Generator | None = None) -> float:
        X, y, n_classes = _standardised(table)
        train, test = (Rows(X[rows], y[rows], n_classes) for rows in splits()[i])
        own_seed = zlib.crc32(repr(params).encode()) // 2
        return loss_of(list(_LEARNERS[learner].train(train, params, own_seed))[-1], test)

    cases = Cases(n_folds * n_repeats, score, lambda params: score(params, -1))
    return of_cases(f"folds_{learner}_{table}_{cases.count}", _LEARNERS[learner].suggest, cases)


TUNING = [
    cross_validation("svm", "diabetes", 5),
    cross_validation("features", "votes", 5),
    cross_validation("kernel", "travel", 10),
    cross_validation("neighbours", "diabetes", 25),
]
REPORTED = [
    cross_validation("boosting", "diabetes", 5),
    cross_validation("pipeline", "breast_cancer", 5),
    cross_validation("kernel", "votes", 5),
    cross_validation("features", "digits", 10),
    cross_validation("kernel", "breast_cancer", 10),
    cross_validation("neighbours", "votes", 25),
]
