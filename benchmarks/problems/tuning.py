"""Model tuning on data that scikit-learn ships."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import KFold, cross_val_score
from sklearn.preprocessing import scale

from benchmarks.problems.base import Array, CubeFunction, Objective, Outcome, Problem, cube_problem


def kernel_ridge(seed: int, data_dir: Path) -> CubeFunction:
    """Leave-one-out squared error on every other row: a scale per feature, and the penalty."""
    X, y = load_breast_cancer(return_X_y=True)
    X, y = scale(X[::2]), scale(y[::2].astype(float))

    def error(u: Array) -> float:
        kernel = rbf_kernel(X * 10 ** (-2.5 + 2.5 * u[:-1]), gamma=1.0)
        inverse = np.linalg.inv(kernel + 10 ** (-4 + 5 * u[-1]) * np.eye(len(y)))
        return float(np.mean((inverse @ y / np.diag(inverse)) ** 2))

    return error


def boosting(seed: int, data_dir: Path) -> Objective:
    """Three-fold squared error on the diabetes data, as a share of the target's variance."""
    X, y = load_diabetes(return_X_y=True)
    folds = KFold(3, shuffle=True, random_state=0)

    def error(params: dict[str, Any]) -> Outcome:
        model = GradientBoostingRegressor(random_state=0, **params)
        scores = cross_val_score(model, X, scale(y), cv=folds, scoring="neg_mean_squared_error")
        return Outcome((float(-scores.mean()),))

    return error


PROBLEMS = [
    cube_problem("kernel_ridge_31", 31, 150, kernel_ridge),
    Problem(
        "boosting_8",
        {
            "n_estimators": IntDistribution(10, 80, log=True),
            "learning_rate": FloatDistribution(1e-3, 1.0, log=True),
            "max_depth": IntDistribution(1, 8),
            "min_samples_leaf": IntDistribution(1, 64, log=True),
            "subsample": FloatDistribution(0.3, 1.0),
            "min_impurity_decrease": FloatDistribution(1e-4, 10.0, log=True),
            "max_features": CategoricalDistribution((None, "sqrt", 0.6)),
            "loss": CategoricalDistribution(("squared_error", "huber", "absolute_error")),
        },
        60,
        boosting,
    ),
]
