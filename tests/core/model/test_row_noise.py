"""Rows with errors of their own, against the textbook formulas."""

from dataclasses import replace

import numpy as np
import pytest

from optuna_newtonbo._core.model.kernels import MATERN_52, Kernel, Term
from optuna_newtonbo._core.model.likelihood import Likelihood
from optuna_newtonbo._core.model.row_noise import RowNoise
from optuna_newtonbo._core.model.scale import STANDARDISED
from tests.helpers import finite_differences

RNG = np.random.default_rng(0)
X, Y, PLACES = RNG.random((12, 3)), RNG.normal(size=12), RNG.random((4, 3))
KERNEL = Kernel(X[0], np.array([0.5, 0.8, 1.1]), (Term(MATERN_52),))
NOISE = RowNoise(RNG.random(12), (np.arange(12) < 4).astype(float))


def covariance(A, B):
    return KERNEL.between(KERNEL.scale(A), KERNEL.scale(B))


def test_the_posterior_counts_own_and_shared_errors_also_after_more_rows():
    first = RowNoise(NOISE.own[:9], NOISE.shared[:9])
    gp = Likelihood(KERNEL, 0.01, X[:9], STANDARDISED, first).posterior(Y[:9])
    gp = gp.extend(X[9:], Y[9:], NOISE.own[9:])
    K = covariance(X, X) + np.diag(0.01 + NOISE.own) + np.outer(NOISE.shared, NOISE.shared)
    assert gp.predict(PLACES)[0] == pytest.approx(covariance(PLACES, X) @ np.linalg.solve(K, Y))
    assert gp.fitted_values == pytest.approx(covariance(X, X) @ np.linalg.solve(K, Y))


@pytest.mark.parametrize("n_points", [2, 12])
def test_a_partial_shear_enters_the_means_derivatives(n_points):
    kernel = replace(KERNEL, shear=np.array([[1, 0.4], [-0.2, 1]]))
    gp = Likelihood(kernel, 0.01, X[:n_points], STANDARDISED).posterior(Y[:n_points])
    x = np.array([0.3, 0.6, 0.5])
    quadratic = gp.at(x).quadratic(0)
    slope = finite_differences(lambda at: gp.mean_at(at[None])[0], x)
    bend = finite_differences(lambda at: gp.at(at).gradient(1, 0), x)
    assert quadratic.gradient == pytest.approx(slope, rel=1e-5)
    assert quadratic.hessian_product(np.eye(3)) == pytest.approx(bend, rel=1e-4)
