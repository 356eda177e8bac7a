"""Two studies that really train, epoch by epoch, on data that scikit-learn ships."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from optuna import Trial
from sklearn.datasets import load_digits, make_friedman1
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.neural_network import MLPClassifier

from benchmarks.problems.base import LearningCurve, Objective, Outcome, Problem, Training
from benchmarks.problems.hyperparameters.tracing import search_space

EPOCHS, _TREES_AN_EPOCH = 20, 3


def suggest_network(trial: Trial) -> dict[str, Any]:
    return {
        "hidden_layer_sizes": trial.suggest_int("hidden_layer_sizes", 4, 64, log=True),
        "activation": trial.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
        "alpha": trial.suggest_float("alpha", 1e-6, 10, log=True),
        "batch_size": trial.suggest_int("batch_size", 64, 400, log=True),
        "learning_rate_init": trial.suggest_float("learning_rate_init", 1e-4, 1, log=True),
        "beta_1": trial.suggest_float("beta_1", 0, 0.99),
    }


def suggest_boosting(trial: Trial) -> dict[str, Any]:
    return {
        "learning_rate": trial.suggest_float("learning_rate", 3e-3, 1, log=True),
        "max_depth": trial.suggest_int("max_depth", 1, 8),
        "min_samples_leaf": trial.suggest_int("min_samples_leaf", 1, 60, log=True),
        "subsample": trial.suggest_float("subsample", 0.2, 1),
        "max_features": trial.suggest_float("max_features", 0.1, 1),
    }


def _network(data_dir: Path) -> LearningCurve:
    X, y = load_digits(return_X_y=True)
    X, train, held = X / 16, slice(0, 1600, 4), slice(1, 1600, 4)

    def losses(params: dict[str, Any]) -> Iterator[float]:
        model = MLPClassifier(random_state=0, **params)
        for _ in range(EPOCHS):
            chances = model.partial_fit(X[train], y[train], classes=range(10)).predict_proba(
                X[held]
            )
            yield float(-np.log(chances[np.arange(len(chances)), y[held]] + 1e-9).mean())

    return losses


def _boosting(data_dir: Path) -> LearningCurve:
    X, y = make_friedman1(900, noise=1, random_state=0)

    def losses(params: dict[str, Any]) -> Iterator[float]:
        model = GradientBoostingRegressor(random_state=0, warm_start=True, **params)
        for epoch in range(1, EPOCHS + 1):
            model.set_params(n_estimators=_TREES_AN_EPOCH * epoch).fit(X[:300], y[:300])
            yield float(np.sqrt(np.mean(np.square(model.predict(X[300:]) - y[300:]))))

    return losses


def _final_loss(training: Training, seed: int, data_dir: Path) -> Objective:
    losses = training.build(data_dir)
    return lambda params: Outcome((list(losses(params))[-1],))


PROBLEMS = [
    Problem(
        name, search_space(suggest), 100, partial(_final_loss, own), suggest=suggest, training=own
    )
    for name, suggest, own in [
        ("live_network", suggest_network, Training(EPOCHS, _network)),
        ("live_boosting", suggest_boosting, Training(EPOCHS, _boosting)),
    ]
]
