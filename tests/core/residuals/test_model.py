import zlib
from dataclasses import replace

import numpy as np
import pytest

from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.liar import with_unobserved
from optuna_newtonbo._core.residuals import link, shared_fit
from optuna_newtonbo._core.residuals.norm_model import NormModel
from optuna_newtonbo._core.residuals.sketch import SIZE, sketch
from tests.helpers import finite_differences

RNG = np.random.default_rng(0)
X, MIXING, POINT = RNG.random((15, 3)), RNG.normal(size=(3, 6)), np.array([0.4, 0.5, 0.6])
R, LOGS = np.sin(X @ MIXING), np.array([0.3, 0.0, -0.2, -2, -6])


def model(rest):
    gp = GaussianProcess.prior(*shared_fit.kernel_and_noise(LOGS, X[0])).extend(X, rest)
    return NormModel(gp, R[0], R - R[0], gp)


def test_the_likelihoods_gradient_matches_finite_differences():
    def loss_and_gradient(logs):
        return shared_fit.loss_and_gradient(logs, X, R, np.linspace(0, 0.01, 15))

    expected = finite_differences(lambda logs: loss_and_gradient(logs)[0], LOGS)
    assert loss_and_gradient(LOGS)[1] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("running", [0, 2])
def test_the_norms_gradients_and_the_jacobian_match_finite_differences(running):
    own = model(0.1 * X[:, 0])
    if running:
        own = replace(own, awaiting=with_unobserved(own.gp, POINT + 0.1 * np.eye(3)[:running]))
    local = own.at(POINT)
    assert (local.mean, local.variance**0.5) == pytest.approx(np.ravel(own.predict(POINT[None])))
    for weights, name in (((1, 0), "mean"), ((0, 1), "variance")):
        expected = finite_differences(lambda x, name=name: getattr(own.at(x), name), POINT)
        assert local.gradient(*weights) == pytest.approx(expected, rel=1e-4)
    expected = finite_differences(lambda x: own.at(x).residuals, POINT)
    assert local.jacobian == pytest.approx(expected.T, abs=1e-6)


def test_a_sketch_keeps_inner_products_and_never_changes():
    a, b = np.random.default_rng(0).normal(size=(2, 100_000)) + 1
    assert len(sketch(a)) == SIZE
    assert sketch(a) @ sketch(b) == pytest.approx(a @ b, rel=0.2)
    assert zlib.crc32(sketch(np.arange(5000.0)).astype("<i8").tobytes()) == 1281498964


def test_the_rounding_of_a_converged_study_does_not_hide_that_the_norm_explains_the_value():
    rng = np.random.default_rng(0)
    norms = np.append(np.linspace(9, 2, 20), 1 + 1e-7 * rng.random(300))
    assert link.explain(norms, norms**2 + 1e-6 * rng.random(320))
    assert not link.explain(norms, -norms)
    assert not link.explain(norms, np.ones(320))
