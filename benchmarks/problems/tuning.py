"""Model tuning on data that scikit-learn ships."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import scale

from benchmarks.problems.base import Array, CubeFunction, cube_problem


def kernel_ridge(seed: int, data_dir: Path) -> CubeFunction:
    """Leave-one-out squared error on every other row: a scale per feature, and the penalty."""
    X, y = load_breast_cancer(return_X_y=True)
    X, y = scale(X[::2]), scale(y[::2].astype(float))

    def error(u: Array) -> float:
        kernel = rbf_kernel(X * 10 ** (-2.5 + 2.5 * u[:-1]), gamma=1.0)
        inverse = np.linalg.inv(kernel + 10 ** (-4 + 5 * u[-1]) * np.eye(len(y)))
        return float(np.mean((inverse @ y / np.diag(inverse)) ** 2))

    return error


PROBLEMS = [cube_problem("kernel_ridge_31", 31, 150, kernel_ridge)]
