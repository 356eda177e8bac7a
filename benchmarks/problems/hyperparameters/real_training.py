"""Studies that really train, on public tables that scikit-learn and statsmodels install."""

from __future__ import annotations

import importlib
import zlib
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn import datasets

from benchmarks.problems.base import Array, Objective, Outcome, Problem, Training
from benchmarks.problems.hyperparameters.learners import EPOCHS, GUESSES, LEARNERS, Predictor, Rows
from benchmarks.problems.hyperparameters.tracing import search_space

_MAX_ROWS = 1800


def _statsmodels(name: str) -> Any:
    return importlib.import_module(f"statsmodels.datasets.{name}").load_pandas()


def load_table(name: str) -> Rows:
    if name == "visits":
        data = _statsmodels("randhie")
        return Rows(data.exog.to_numpy(), np.log1p(data.endog.to_numpy()), 0)
    if name in ("votes", "travel"):
        source, target = ("anes96", "vote") if name == "votes" else ("modechoice", "choice")
        data = _statsmodels(source).data
        return Rows(data.drop(columns=target).to_numpy(), data[target].to_numpy(), 2)
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    return Rows(X, y, 0 if name == "diabetes" else len(set(y)))


@cache
def _split(name: str) -> list[Rows]:
    """Thirds: to train on, to validate, and held out."""
    X, y, n_classes = load_table(name)
    X, y = (X - X.mean(0)) / (X.std(0) + 1e-9), y if n_classes else (y - y.mean()) / y.std()
    order = np.random.default_rng(0).permutation(len(y))[:_MAX_ROWS]
    return [Rows(X[part], y[part], n_classes) for part in np.array_split(order, 3)]


def _errors(predict: Predictor, rows: Rows) -> Array:
    """One for each row. Their mean square is the squared error, or the Brier score."""
    found = np.nan_to_num(predict(rows.X))
    if not rows.n_classes:
        return (found[:, 0] - rows.y).clip(-1e3, 1e3)
    return np.linalg.norm(found - np.eye(rows.n_classes)[rows.y.astype(int)], axis=1)


def loss_of(predict: Predictor, rows: Rows) -> float:
    return float(np.mean(_errors(predict, rows) ** 2))


def _trained(learner: str, table: str, params: dict[str, Any]) -> Iterator[Predictor]:
    """Each setting trains from a seed of its own."""
    seed = zlib.crc32(repr(params).encode()) // 2
    return LEARNERS[learner].train(_split(table)[0], params, seed)


def _curve(learner: str, table: str, params: dict[str, Any]) -> Iterator[float]:
    return (loss_of(predict, _split(table)[1]) for predict in _trained(learner, table, params))


def _objective(learner: str, table: str, seed: int, data_dir: Path) -> Objective:
    (_, validation, held), patience = _split(table), LEARNERS[learner].patience

    def outcome(predict: Predictor) -> Outcome:
        errors = _errors(predict, validation)
        return Outcome((float(np.mean(errors**2)),), held_out=loss_of(predict, held), errors=errors)

    def objective(params: dict[str, Any]) -> Outcome:
        if not patience:
            return outcome(list(_trained(learner, table, params))[-1])
        outcomes = []
        for predict in _trained(learner, table, params):
            outcomes.append(outcome(predict))
            best = min(range(len(outcomes)), key=lambda epoch: outcomes[epoch].values)
            if len(outcomes) - best > patience:
                break
        return outcomes[best]

    return objective


def _problem(learner: str, table: str) -> Problem:
    suggest, _, has_epochs, patience = LEARNERS[learner]
    curve = partial(_curve, learner, table)
    return Problem(
        f"train_{learner}_{table}",
        search_space(suggest),
        60,
        partial(_objective, learner, table),
        suggest=suggest,
        guess=GUESSES[suggest],
        training=Training(EPOCHS, lambda data_dir: curve, patience=patience)
        if has_epochs
        else None,
    )


TUNING = [
    _problem("boosting", "breast_cancer"),
    _problem("stopped_boosting", "visits"),
    _problem("network", "travel"),
    _problem("warmed_network", "breast_cancer"),
    _problem("stopped_network", "diabetes"),
    _problem("svm", "diabetes"),
    _problem("pipeline", "votes"),
]
REPORTED = [
    _problem("boosting", "diabetes"),
    _problem("stopped_boosting", "travel"),
    _problem("annealed_network", "digits"),
    _problem("warmed_network", "votes"),
    _problem("stopped_network", "visits"),
    _problem("svm", "travel"),
    _problem("pipeline", "breast_cancer"),
]
PROBLEMS = [*TUNING, *REPORTED]
