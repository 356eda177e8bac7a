import numpy as np
import pytest

from optuna_newtonbo._core.acquisition.entropy import _propagate, information_gain
from optuna_newtonbo._core.model.kernels import RBF, Kernel, Term
from optuna_newtonbo._core.model.likelihood import Likelihood
from optuna_newtonbo._core.model.scale import UNWARPED


def sampled_gain(gp, compared, minima, candidates, pending, rng):
    """Gaussian entropies of the posterior samples that have their minimum where it is said."""
    mean, covariance = gp.joint(np.vstack([minima, compared, pending, candidates]))
    samples = rng.multivariate_normal(mean, covariance, 60_000)
    first, noise = len(mean) - len(candidates), gp.noise * gp.variance * np.eye(len(pending) + 1)

    def entropy(kept, column):
        batch = kept[:, [*range(first - len(pending), first), column]]
        return np.linalg.slogdet(np.cov(batch.T) + noise)[1] / 2

    gains = np.array([entropy(samples, j) for j in range(first, len(mean))])
    for i in range(len(minima)):
        kept = samples[samples[:, len(minima) : first].min(1) >= samples[:, i]]
        after = [entropy(kept[kept[:, j] >= kept[:, i]], j) for j in range(first, len(mean))]
        gains -= np.array(after) / len(minima)
    return gains


@pytest.mark.parametrize("n_pending", [0, 2])
def test_the_gain_agrees_with_rejection_sampling_no_worse_than_botorchs(n_pending):
    from tests.core.acquisition import botorch_pes

    rng = np.random.default_rng(0)
    X = rng.random((12, 3))
    kernel = Kernel(X[0], np.full(3, 0.3), (Term(RBF),))
    gp = Likelihood(kernel, 0.01, X, UNWARPED).posterior(np.sin(5 * X).sum(1))
    pool, candidates, pending = (rng.random((n, 3)) for n in (200, 30, n_pending))
    minima = pool[np.unique(rng.multivariate_normal(*gp.joint(pool), 5).argmin(1))]
    problem = gp, X, minima, candidates, pending
    expected, found = sampled_gain(*problem, rng), information_gain(*problem, 30)
    of_botorch = botorch_pes.information_gain(*problem)
    assert np.ptp(expected) > 0.1
    assert found == pytest.approx(expected, abs=0.04)
    assert np.abs(found - expected).max() <= np.abs(of_botorch - expected).max()
    assert np.corrcoef(found, of_botorch)[0, 1] > 0.5


def test_expectation_propagation_agrees_with_rejection_sampling():
    rng = np.random.default_rng(0)
    root, mean = rng.normal(size=(4, 6)), np.array([0.5, -0.5, 1.0, 0.0])
    covariance = root @ root.T / 6
    samples = rng.multivariate_normal(mean, covariance, 400_000)
    kept = samples[(samples >= 0).all(1)]
    gain, weights = _propagate(mean, covariance, 30)
    assert mean + covariance @ weights == pytest.approx(kept.mean(0), abs=0.02)
    assert covariance - covariance @ gain @ covariance == pytest.approx(np.cov(kept.T), abs=0.04)
