"""One L1 penalty per feature, after LassoBench (Šehić, Gramfort, Salmon and Nardi, 2022)."""

from __future__ import annotations

import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import lasso_path
from sklearn.model_selection import KFold, train_test_split

from benchmarks.problems.base import Array, CubeFunction, cube_problem
from benchmarks.problems.data import DNA


def _training_rows(X: Array, y: Array) -> tuple[Array, Array]:
    X, _, y, _ = train_test_split(X, y, test_size=0.15, random_state=42)
    return X, y


def _active_set_guess(gram: Array, correlation: Array, threshold: Array) -> Array:
    """A start for coordinate descent, which alone is 20 times slower on the DNA data."""
    coefficients, signs = np.zeros_like(correlation), np.zeros_like(correlation)
    for _ in range(30):
        pull = correlation - gram @ coefficients
        entering = np.sign(pull) * (np.abs(pull) > threshold)
        previous, signs = signs, np.where(signs == 0, entering, signs * (coefficients * signs > 0))
        if np.array_equal(previous, signs):
            break
        active = signs != 0
        coefficients = np.zeros_like(pull)
        target = (correlation - threshold * signs)[active]
        coefficients[active] = np.linalg.solve(gram[active][:, active], target)
    return coefficients


def _cross_validation_errors(
    X: Array, y: Array, ratio: float, divisor: float
) -> Callable[[Array], Array]:
    """One for each row, scaled so that their sum of squares is the loss."""
    largest_penalty = np.abs(X.T @ y).max() / len(y)
    folds = [
        (np.asfortranarray(X[fit]), y[fit], X[fit].T @ X[fit], X[fit].T @ y[fit], X[held], y[held])
        for fit, held in KFold(5, shuffle=True, random_state=42).split(X)
    ]

    def errors(u: Array) -> Array:
        scale = 1 / (largest_penalty * ratio ** (u - 1))
        found = []
        for X_fit, y_fit, gram, correlation, X_held, y_held in folds:
            start = None
            if len(y_fit) > len(u):
                start = _active_set_guess(gram, correlation, len(y_fit) / scale) / scale
            # Given the Gram matrix, the solver reads only the shape of X_fit.
            _, path, _ = lasso_path(
                X_fit,
                y_fit,
                alphas=[1.0],
                precompute=gram * np.outer(scale, scale),
                Xy=correlation * scale,
                coef_init=start,
                tol=1e-7,
                max_iter=100_000,
                copy_X=False,
                check_input=False,
            )
            found.append((y_held - X_held @ (path[:, 0] * scale)) / len(y_held) ** 0.5)
        return np.concatenate(found) / (len(folds) * divisor) ** 0.5

    return errors


def dna_errors(data_dir: Path) -> Callable[[Array], Array]:
    X, y = load_svmlight_file(io.BytesIO(DNA.read(data_dir)))
    return _cross_validation_errors(*_training_rows(X.toarray(), y), ratio=1e5, divisor=1.0)


def synt_high_errors(data_dir: Path) -> Callable[[Array], Array]:
    draws = np.random.RandomState(42).standard_normal((301, 150))
    X = draws[:300].T.copy()
    for j in range(1, 300):
        X[:, j] = 0.6 * X[:, j - 1] + 0.8 * X[:, j]
    truth = np.zeros(300)
    truth[::20] = (-1.0) ** np.arange(15)
    noise = draws[300] * np.linalg.norm(X @ truth) / (10 * np.linalg.norm(draws[300]))
    X, y = _training_rows(X, X @ truth + noise)
    return _cross_validation_errors(X, y, ratio=1e2, divisor=float(np.mean((y - X @ truth) ** 2)))


def _loss(errors: Callable[[Array], Array]) -> CubeFunction:
    return lambda u: float(np.square(errors(u)).sum())


def dna(seed: int, data_dir: Path) -> CubeFunction:
    return _loss(dna_errors(data_dir))


def synt_high(seed: int, data_dir: Path) -> CubeFunction:
    return _loss(synt_high_errors(data_dir))


PROBLEMS = [
    cube_problem("lasso_dna", 180, 250, dna),
    cube_problem("lasso_synt_high", 300, 250, synt_high),
]
