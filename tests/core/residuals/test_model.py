import zlib
from dataclasses import replace

import numpy as np
import pytest

from optuna_newtonbo._core.model.kernels import MATERN_52, RBF, ROUGH, Kernel, Term
from optuna_newtonbo._core.model.liar import with_unobserved
from optuna_newtonbo._core.model.likelihood import Likelihood
from optuna_newtonbo._core.model.row_noise import RowNoise
from optuna_newtonbo._core.model.scale import CORRELATED_OUTPUTS
from optuna_newtonbo._core.residuals import link
from optuna_newtonbo._core.residuals.norm_model import NormModel
from optuna_newtonbo._core.residuals.sketch import SIZE, sketch
from tests.helpers import finite_differences

RNG = np.random.default_rng(0)
X, MIXING, POINT = RNG.random((15, 3)), RNG.normal(size=(3, 6)), np.array([0.4, 0.5, 0.6])
R, LOGS = np.sin(X @ MIXING), np.array([0.3, 0.0, -0.2, -2, -6])


def likelihood(logs):
    *lengthscales, weight, noise = np.exp(logs)
    kernel = Kernel(X[0], np.array(lengthscales), (Term(RBF), Term(MATERN_52, weight, name=ROUGH)))
    own_noise = RowNoise(np.linspace(0, 0.01, 15), np.zeros(15))
    return Likelihood(kernel, noise, X, CORRELATED_OUTPUTS, own_noise)


def model(rest):
    gp = replace(likelihood(LOGS).posterior(np.column_stack([R - R[0], rest])), variance=1.0)
    return NormModel(gp, R[0], gp)


def test_the_gradient_of_several_outputs_likelihood_matches_finite_differences():
    expected = finite_differences(lambda logs: likelihood(logs).loss(R), LOGS)
    assert likelihood(LOGS).derivatives(R).gradient == pytest.approx(expected, rel=1e-4)


def test_each_of_several_outputs_is_predicted_as_it_would_be_alone():
    alone = [likelihood(LOGS).posterior(y).predict(POINT[None])[0][0] for y in R.T]
    assert likelihood(LOGS).posterior(R).predict(POINT[None])[0][0] == pytest.approx(alone)


@pytest.mark.parametrize("running", [0, 2])
def test_the_norms_gradients_and_the_jacobian_match_finite_differences(running):
    own = model(0.1 * X[:, 0])
    if running:
        own = replace(own, awaiting=with_unobserved(own.gp, POINT + 0.1 * np.eye(3)[:running], 0))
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
    X = rng.random((320, 2))
    assert link.explain(X, norms, norms**2 + 1e-6 * rng.random(320))
    assert not link.explain(X, norms, -norms)
    assert not link.explain(X, norms, np.ones(320))
