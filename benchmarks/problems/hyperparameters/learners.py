"""Learners that really train, with spaces as tutorials write them.

A learner yields a predictor after each epoch: of class probabilities, or of one column of values.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from optuna import Trial
from scipy.special import softmax
from sklearn import decomposition, feature_selection, linear_model, neighbors, svm, tree
from sklearn.pipeline import make_pipeline

from benchmarks.problems.base import Array

EPOCHS, _TREES_AN_EPOCH = 20, 3
Predictor = Callable[[Array], Array]


class Rows(NamedTuple):
    X: Array
    y: Array
    # 0 for a regression.
    n_classes: int


def suggest_boosting(trial: Trial) -> dict[str, Any]:
    return {
        "learning_rate": trial.suggest_float("learning_rate", 1e-2, 1, log=True),
        "num_leaves": trial.suggest_int("num_leaves", 2, 64, log=True),
        "min_child_samples": trial.suggest_int("min_child_samples", 5, 100),
        "lambda_l1": trial.suggest_float("lambda_l1", 1e-8, 10, log=True),
        "lambda_l2": trial.suggest_float("lambda_l2", 1e-8, 10, log=True),
        "feature_fraction": trial.suggest_float("feature_fraction", 0.4, 1),
        "bagging_fraction": trial.suggest_float("bagging_fraction", 0.4, 1),
        "bagging_freq": trial.suggest_int("bagging_freq", 1, 7),
    }


def boosting(rows: Rows, params: dict[str, Any], seed: int) -> Iterator[Predictor]:
    import lightgbm

    fixed = {"objective": "binary" if rows.n_classes else "l2", "verbose": -1, "num_threads": 1}
    settings = params | fixed | {"seed": seed, "max_bin": 63}
    booster = lightgbm.Booster(settings, lightgbm.Dataset(rows.X, rows.y, params=settings))

    def predict(X: Array) -> Array:
        found = booster.predict(X, num_threads=1)[:, None]
        return np.hstack([1 - found, found]) if rows.n_classes else found

    for _ in range(EPOCHS):
        for _ in range(_TREES_AN_EPOCH):
            booster.update()
        yield predict


def suggest_network(trial: Trial) -> dict[str, Any]:
    return {
        "units": trial.suggest_int("units", 4, 128, log=True),
        "activation": trial.suggest_categorical("activation", ["relu", "tanh"]),
        "dropout": trial.suggest_float("dropout", 0, 0.5),
        "rate": trial.suggest_float("rate", 1e-4, 0.3, log=True),
        "decay": trial.suggest_float("decay", 1e-6, 0.1, log=True),
        "momentum": trial.suggest_float("momentum", 0, 0.99),
        "batch": trial.suggest_int("batch", 32, 256, log=True),
    }


def network(
    rows: Rows, params: dict[str, Any], seed: int, warm_up: int = 0, anneals: bool = False
) -> Iterator[Predictor]:
    """One hidden layer and Adam. In NumPy, since a framework's overhead would outweigh it."""
    rng, relu, units = np.random.default_rng(seed), params["activation"] == "relu", params["units"]
    targets = np.eye(rows.n_classes)[rows.y.astype(int)] if rows.n_classes else rows.y[:, None]
    shapes = (rows.X.shape[1], units), (units, targets.shape[1])
    weights = [rng.normal(0, shape[0] ** -0.5, shape) for shape in shapes]
    weights += [np.zeros(shape[1]) for shape in shapes]
    means, squares = ([np.zeros_like(w) for w in weights] for _ in range(2))

    def forward(X: Array, kept: Array | float = 1.0) -> tuple[Array, Array]:
        hidden = X @ weights[0] + weights[2]
        hidden = np.maximum(hidden, 0) if relu else np.tanh(hidden)
        out = (hidden * kept) @ weights[1] + weights[3]
        return hidden, softmax(out, 1) if rows.n_classes else out

    step, beta, keep = 0, params["momentum"], 1 - params["dropout"]
    for epoch in range(EPOCHS):
        rate = params["rate"] * min(((epoch + 1) / (warm_up + 1)) ** 2, 1)
        rate *= (1 + np.cos(np.pi * epoch / EPOCHS)) / 2 if anneals else 1
        for batch in np.array_split(
            rng.permutation(len(targets)), -(-len(targets) // params["batch"])
        ):
            X, kept = rows.X[batch], (rng.random((len(batch), units)) < keep) / keep
            hidden, out = forward(X, kept)
            error = (out - targets[batch]) / len(batch)
            back = error @ weights[1].T * kept * (hidden > 0 if relu else 1 - hidden**2)
            gradients = X.T @ back, (hidden * kept).T @ error, back.sum(0), error.sum(0)
            step += 1
            for w, gradient, mean, square in zip(weights, gradients, means, squares, strict=True):
                gradient += params["decay"] * w
                mean += (1 - beta) * (gradient - mean)
                square += 0.001 * (gradient**2 - square)
                w -= rate * mean / (1 - beta**step) / (np.sqrt(square / (1 - 0.999**step)) + 1e-8)
        yield lambda X: forward(X)[1]


def _predictor(model: Any, rows: Rows) -> Predictor:
    model.fit(rows.X, rows.y)
    if not rows.n_classes:
        return lambda X: model.predict(X)[:, None]
    if hasattr(model, "predict_proba"):
        return model.predict_proba
    # An SVM has no probabilities, so its score is its rate of errors.
    return lambda X: np.eye(rows.n_classes)[model.predict(X).astype(int)]


def suggest_svm(trial: Trial) -> dict[str, Any]:
    params = {
        "C": trial.suggest_float("C", 1e-3, 1e3, log=True),
        "gamma": trial.suggest_float("gamma", 1e-5, 10, log=True),
        "kernel": trial.suggest_categorical("kernel", ["rbf", "poly", "sigmoid"]),
    }
    if params["kernel"] == "poly":
        params["degree"] = trial.suggest_int("degree", 2, 5)
    if params["kernel"] != "rbf":
        params["coef0"] = trial.suggest_float(f"coef0_{params['kernel']}", -1, 1)
    return params


def support_vectors(rows: Rows, params: dict[str, Any], seed: int) -> Iterator[Predictor]:
    yield _predictor((svm.SVC if rows.n_classes else svm.SVR)(max_iter=3000, **params), rows)


def suggest_pipeline(trial: Trial) -> dict[str, Any]:
    params = {
        "reduction": trial.suggest_categorical("reduction", ["none", "pca", "select"]),
        "model": trial.suggest_categorical("model", ["linear", "neighbours", "tree"]),
    }
    if params["reduction"] != "none":
        params["share"] = trial.suggest_float(f"{params['reduction']}_share", 0.1, 1)
    if params["model"] == "linear":
        params["penalty"] = trial.suggest_float("penalty", 1e-3, 1e3, log=True)
    elif params["model"] == "neighbours":
        params["n_neighbors"] = trial.suggest_int("n_neighbors", 1, 50, log=True)
        params["weights"] = trial.suggest_categorical("weights", ["uniform", "distance"])
    else:
        params["max_depth"] = trial.suggest_int("max_depth", 1, 16)
        params["min_samples_leaf"] = trial.suggest_int("min_samples_leaf", 1, 50, log=True)
        params["max_features"] = trial.suggest_float("max_features", 0.2, 1)
    return params


def pipeline(rows: Rows, params: dict[str, Any], seed: int) -> Iterator[Predictor]:
    own, classes = dict(params), bool(rows.n_classes)
    reduction, name = own.pop("reduction"), own.pop("model")
    size = max(round(own.pop("share", 1) * rows.X.shape[1]), 1)
    test = feature_selection.f_classif if classes else feature_selection.f_regression
    first = {
        "none": "passthrough",
        "pca": decomposition.PCA(size, random_state=seed),
        "select": feature_selection.SelectKBest(test, k=size),
    }[reduction]
    if name == "linear":
        logistic = linear_model.LogisticRegression(C=1 / own["penalty"], max_iter=30)
        last = logistic if classes else linear_model.Ridge(own["penalty"])
    elif name == "neighbours":
        last = (neighbors.KNeighborsClassifier if classes else neighbors.KNeighborsRegressor)(**own)
    else:
        kind = tree.DecisionTreeClassifier if classes else tree.DecisionTreeRegressor
        last = kind(random_state=seed, **own)
    yield _predictor(make_pipeline(first, last), rows)


# What a user has before tuning: the defaults of LightGBM and of scikit-learn, within the ranges.
GUESSES: dict[Callable[[Trial], dict[str, Any]], dict[str, Any]] = {
    suggest_boosting: {"learning_rate": 0.1, "num_leaves": 31, "min_child_samples": 20}
    | dict.fromkeys(["lambda_l1", "lambda_l2"], 1e-8)
    | dict.fromkeys(["feature_fraction", "bagging_fraction", "bagging_freq"], 1),
    suggest_network: {"units": 100, "activation": "relu", "dropout": 0, "batch": 200}
    | {"rate": 1e-3, "decay": 1e-4, "momentum": 0.9},
    suggest_svm: {"C": 1, "gamma": 0.1, "kernel": "rbf"},
    suggest_pipeline: {"reduction": "none", "model": "linear", "penalty": 1},
}


class Learner(NamedTuple):
    suggest: Callable[[Trial], dict[str, Any]]
    train: Callable[[Rows, dict[str, Any], int], Iterator[Predictor]]
    has_epochs: bool = True
    # With early stopping, the epochs without a gain after which it returns its best.
    patience: int = 0


LEARNERS = {
    "boosting": Learner(suggest_boosting, boosting),
    "stopped_boosting": Learner(suggest_boosting, boosting, patience=3),
    "network": Learner(suggest_network, network),
    "stopped_network": Learner(suggest_network, network, patience=3),
    "warmed_network": Learner(suggest_network, partial(network, warm_up=5, anneals=True)),
    "annealed_network": Learner(suggest_network, partial(network, anneals=True)),
    "svm": Learner(suggest_svm, support_vectors, has_epochs=False),
    "pipeline": Learner(suggest_pipeline, pipeline, has_epochs=False),
}
