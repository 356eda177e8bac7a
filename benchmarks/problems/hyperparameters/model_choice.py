"""Studies that choose a model and really train it, on data that scikit-learn ships.

Each has one fixed split and small ensembles, so that a trial takes some tens of milliseconds.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from optuna import Trial
from sklearn import datasets, metrics
from sklearn.decomposition import PCA
from sklearn.ensemble import (
    ExtraTreesClassifier,
    GradientBoostingClassifier,
    GradientBoostingRegressor,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet, LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler, scale
from sklearn.svm import SVC, SVR

from benchmarks.problems.base import Array, Objective, Outcome, Problem, Suggest
from benchmarks.problems.hyperparameters.tracing import search_space

TRIALS = 100
_SCALERS = {"standard": StandardScaler, "min-max": MinMaxScaler, "robust": RobustScaler}


def _scaler(trial: Trial) -> Any:
    return _SCALERS[trial.suggest_categorical("scaler", list(_SCALERS))]()


def _neighbours(trial: Trial) -> dict[str, Any]:
    return {
        "n_neighbors": trial.suggest_int("n_neighbors", 1, 50, log=True),
        "weights": trial.suggest_categorical("weights", ["uniform", "distance"]),
    }


def _boosting(trial: Trial) -> dict[str, Any]:
    return {
        "n_estimators": trial.suggest_int("n_estimators", 5, 30, log=True),
        "learning_rate": trial.suggest_float("learning_rate", 0.01, 1.0, log=True),
        "max_depth": trial.suggest_int("max_depth", 1, 6),
        "min_samples_leaf": trial.suggest_int("min_samples_leaf", 1, 40, log=True),
        "subsample": trial.suggest_float("subsample", 0.3, 1.0),
        "max_features": trial.suggest_float("max_features", 0.1, 0.6),
        "random_state": 0,
    }


def _support_vectors(trial: Trial) -> dict[str, Any]:
    options = {
        "C": trial.suggest_float("C", 1e-2, 1e3, log=True),
        "gamma": trial.suggest_float("gamma", 1e-4, 10.0, log=True),
        "kernel": trial.suggest_categorical("kernel", ["rbf", "poly"]),
        "max_iter": 5000,
    }
    if options["kernel"] == "poly":
        options["degree"] = trial.suggest_int("degree", 2, 4)
        options["coef0"] = trial.suggest_float("coef0", 0.0, 2.0)
    return options


def suggest_for_cancer(trial: Trial) -> dict[str, Any]:
    scaler = _scaler(trial)
    kind = trial.suggest_categorical("model", ["logistic", "neighbours", "boosting", "network"])
    if kind == "logistic":
        model = LogisticRegression(C=trial.suggest_float("C", 1e-4, 1e4, log=True))
    elif kind == "neighbours":
        model = KNeighborsClassifier(**_neighbours(trial))
    elif kind == "boosting":
        model = GradientBoostingClassifier(**_boosting(trial))
    else:
        model = MLPClassifier(
            [trial.suggest_int("units", 4, 64, log=True)],
            activation=trial.suggest_categorical("activation", ["relu", "tanh"]),
            alpha=trial.suggest_float("alpha", 1e-5, 10.0, log=True),
            learning_rate_init=trial.suggest_float("learning_rate_init", 1e-4, 0.3, log=True),
            max_iter=40,
            random_state=0,
        )
    return {"scaler": scaler, "model": model}


def suggest_for_digits(trial: Trial) -> dict[str, Any]:
    steps = {"scaler": _scaler(trial)}
    if trial.suggest_categorical("reduction", ["none", "pca"]) == "pca":
        steps["pca"] = PCA(trial.suggest_int("n_components", 4, 50, log=True), svd_solver="full")
    kind = trial.suggest_categorical("model", ["svm", "neighbours", "forest"])
    if kind == "svm":
        steps["model"] = SVC(**_support_vectors(trial))
    elif kind == "neighbours":
        steps["model"] = KNeighborsClassifier(**_neighbours(trial))
    else:
        steps["model"] = ExtraTreesClassifier(
            trial.suggest_int("n_estimators", 5, 20, log=True),
            max_features=trial.suggest_float("max_features", 0.05, 0.6),
            min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 20, log=True),
            random_state=0,
        )
    return steps


def suggest_for_diabetes(trial: Trial) -> dict[str, Any]:
    scaler = _scaler(trial)
    kind = trial.suggest_categorical("model", ["elastic-net", "svm", "neighbours", "boosting"])
    if kind == "elastic-net":
        model = ElasticNet(
            trial.suggest_float("alpha", 1e-4, 10.0, log=True),
            l1_ratio=trial.suggest_float("l1_ratio", 0.01, 1.0),
        )
    elif kind == "svm":
        epsilon = trial.suggest_float("epsilon", 0.01, 1.0, log=True)
        model = SVR(epsilon=epsilon, **_support_vectors(trial))
    elif kind == "neighbours":
        model = KNeighborsRegressor(**_neighbours(trial))
    else:
        model = GradientBoostingRegressor(**_boosting(trial))
    return {"scaler": scaler, "model": model}


def _standardised_diabetes(return_X_y: bool) -> tuple[Array, Array]:
    X, y = datasets.load_diabetes(return_X_y=return_X_y)
    return X, scale(y)


def _problem(
    name: str,
    suggest: Suggest,
    load: Callable[..., tuple[Array, Array]],
    training_rows: int,
    loss: Callable[[Pipeline, Array, Array], float],
) -> Problem:
    def build(seed: int, data_dir: Path) -> Objective:
        X_train, X_valid, y_train, y_valid = train_test_split(
            *load(return_X_y=True), train_size=training_rows, random_state=0
        )

        def objective(steps: dict[str, Any]) -> Outcome:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                pipeline = Pipeline(list(steps.items())).fit(X_train, y_train)
            return Outcome((float(loss(pipeline, X_valid, y_valid)),))

        return objective

    return Problem(name, search_space(suggest), TRIALS, build, suggest=suggest)


PROBLEMS = [
    _problem(
        "models_cancer",
        suggest_for_cancer,
        datasets.load_breast_cancer,
        200,
        lambda model, X, y: metrics.log_loss(y, model.predict_proba(X)),
    ),
    _problem(
        "models_digits",
        suggest_for_digits,
        datasets.load_digits,
        200,
        lambda model, X, y: metrics.zero_one_loss(y, model.predict(X)),
    ),
    _problem(
        "models_diabetes",
        suggest_for_diabetes,
        _standardised_diabetes,
        221,
        lambda model, X, y: metrics.mean_squared_error(y, model.predict(X)),
    ),
]
