import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optuna_newtonbo._core.acquisition.improvement import (
    Acquisition,
    Bound,
    _log_improvements,
    log_improvement,
)
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.kernels import MATERN_52, RBF, Kernel, Term
from optuna_newtonbo._core.model.likelihood import Likelihood
from optuna_newtonbo._core.model.metric import sheared
from optuna_newtonbo._core.model.scale import STANDARDISED, UNWARPED
from tests.helpers import finite_differences

RNG = np.random.default_rng(0)
X = RNG.random((15, 3))
Y = np.sin(4 * X).sum(1) - 1
NOISE = 0.01
ORIGIN, LENGTHSCALES = np.array([0.2, 0.5, 0.6]), np.array([0.4, 0.7, 1.3])
KERNELS = {
    "rbf": Kernel(ORIGIN, LENGTHSCALES, (Term(RBF),)),
    "matern": Kernel(ORIGIN, LENGTHSCALES, (Term(MATERN_52),)),
    "two scales and a trend": Kernel(
        ORIGIN, LENGTHSCALES, (Term(RBF), Term(MATERN_52, 0.2, 9.0, "rough")), trend=0.3
    ),
}
KERNELS["sheared"] = replace(
    KERNELS["two scales and a trend"], shear=np.eye(3) + RNG.random((3, 3)) / 2
)
anywhere = pytest.mark.parametrize("x", [RNG.random(3), X[4]], ids=["new", "training point"])


@pytest.fixture(params=KERNELS)
def kernel(request):
    return KERNELS[request.param]


@pytest.fixture
def gp(kernel):
    return Likelihood(kernel, NOISE, X, UNWARPED).posterior(Y)


def test_posterior_and_likelihood_agree_with_gpytorch(kernel):
    import torch

    from tests.core.model.gpytorch_oracle import Oracle

    likelihood, oracle = Likelihood(kernel, NOISE, X, STANDARDISED), Oracle(kernel, NOISE, X, Y)
    queries = np.vstack([np.random.default_rng(1).random((4, 3)), X[:2]])
    with torch.no_grad():
        evidence = oracle.likelihood(oracle(torch.tensor(X))).log_prob(torch.tensor(Y))
        expected = oracle.eval()(torch.tensor(queries))
        mean, covariance = expected.mean.numpy(), expected.covariance_matrix.numpy()
    gp = likelihood.posterior(Y)
    assert likelihood.loss(Y) == pytest.approx(-evidence.item(), rel=1e-6)
    assert_allclose(gp.predict(queries), [mean, np.sqrt(covariance.diagonal())], atol=1e-6)
    assert_allclose(gp.joint(queries)[1], covariance, atol=1e-6)
    assert_allclose([gp.at(x).mean for x in queries], mean, atol=1e-6)
    assert_allclose([gp.at(x).variance for x in queries], covariance.diagonal(), atol=1e-6)
    assert_allclose(gp.fitted_values[:2], mean[-2:], atol=1e-6)


@anywhere
@pytest.mark.parametrize("lam", [0.0, 0.7, -0.9])
def test_quadratic_model_agrees_with_finite_differences(gp, x, lam):
    def bound(point):
        mean, sigma = gp.predict(point[None])
        return (mean + lam * np.sqrt(sigma**2 + gp.variance * NOISE))[0]

    model = gp.at(x).quadratic(lam)
    hessian = finite_differences(lambda point: gp.at(point).quadratic(lam).gradient, x, 1e-6)
    assert_allclose(model.gradient, finite_differences(bound, x), atol=1e-6)
    assert_allclose(model.hessian_product(np.eye(3)), hessian, rtol=1e-4, atol=1e-4)
    assert_allclose(model.hessian_product(np.ones(3)), hessian.sum(0), rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("scale", [STANDARDISED, UNWARPED])
def test_likelihood_gradient_agrees_with_finite_differences(kernel, scale):
    def likelihood(logs):
        values = np.exp(logs)
        changed = replace(kernel, lengthscales=values[:3])
        if kernel.trend:
            terms = (kernel.terms[0], kernel.terms[1]._replace(weight=values[3]))
            changed = replace(changed, terms=terms, trend=values[4])
        return Likelihood(changed, values[-1], X, scale)

    logs = np.log([*LENGTHSCALES, *([0.2, 0.3] if kernel.trend else []), NOISE])
    expected = finite_differences(lambda at: likelihood(at).loss(Y), logs)
    assert_allclose(likelihood(logs).derivatives(Y)[0], expected, atol=1e-6)


def test_the_gradient_by_a_shear_agrees_with_finite_differences(kernel):
    def loss(pairs):
        changed = replace(kernel, shear=sheared(kernel.shear, LENGTHSCALES, pairs, 3))
        return Likelihood(changed, NOISE, X, UNWARPED).loss(Y)

    gradient = Likelihood(kernel, NOISE, X, UNWARPED).derivatives(Y, 3).gradient
    assert_allclose(gradient[-3:], finite_differences(loss, np.zeros(3)), atol=1e-6)


def test_left_out_values_are_those_of_a_gp_without_that_point(kernel, gp):
    others = Likelihood(kernel, NOISE, X[1:], UNWARPED).posterior(Y[1:])
    mean, sigma = (moment[0] for moment in others.predict(X[:1]))
    expected = mean, np.sqrt(sigma**2 / others.variance * gp.variance + gp.noise * gp.variance)
    assert [moment[0] for moment in gp.left_out()] == pytest.approx(expected)


def test_adding_rows_gives_the_same_posterior_as_refactoring(kernel, gp):
    grown = Likelihood(kernel, NOISE, X[:9], STANDARDISED).posterior(Y[:9])
    grown = grown.extend(X[9:10], Y[9:10]).extend(X[10:], Y[10:])
    assert isinstance(grown, GaussianProcess)
    assert_allclose(grown.alpha, gp.alpha, rtol=1e-7)


@anywhere
def test_acquisition_gradient_agrees_with_finite_differences(gp, x):
    acquisition = Acquisition(
        [Bound(gp, -0.5), Bound(gp, 0.3)], [Bound(gp, 0.1, 5)], sigma_scale=2.0
    )
    value, gradient = acquisition.loss_and_gradient(x)
    assert value == pytest.approx(acquisition.loss(x[None])[0])
    expected = finite_differences(lambda point: acquisition.loss(point[None])[0], x, 1e-6)
    assert_allclose(gradient, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("u", [-1e6, -2e4, -5e3, -40.0, -1.0, 0.0, 3.0, 9.0])
def test_log_improvement_agrees_with_botorch_far_into_the_tails(u):
    import torch
    from botorch.acquisition.analytic import _log_ei_helper

    argument = torch.tensor(u, dtype=torch.double, requires_grad=True)
    expected = _log_ei_helper(argument)
    expected.backward()
    assert _log_improvements(np.array([u]))[0] == pytest.approx(expected.item(), rel=1e-3)
    assert log_improvement(u) == pytest.approx((expected.item(), argument.grad.item()), rel=1e-3)


def test_no_array_has_the_size_n_n_d_or_d_d():
    n, dim = 60, 2000
    points = np.random.default_rng(0).random((n, dim))
    kernel = Kernel(points[0], np.full(dim, 20.0), KERNELS["two scales and a trend"].terms, 0.1)
    tracemalloc.start()
    likelihood = Likelihood(kernel, NOISE, points, UNWARPED)
    likelihood.derivatives(points[:, 0])
    likelihood.posterior(points[:, 0]).at(points[1]).quadratic(0.5).hessian_product(points[2])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * min(n * n * dim, dim * dim) / 3
