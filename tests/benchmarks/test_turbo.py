import numpy as np


def test_thompson_samples_have_the_moments_of_botorchs_posterior():
    import torch

    from benchmarks.baselines.base import RefittedGP
    from benchmarks.baselines.turbo import TuRBO, thompson_sample

    rng = np.random.default_rng(0)
    X, candidates = rng.random((25, 3)), rng.random((6, 3))
    y = np.sin(5 * X).sum(1) + rng.normal(0, 0.2, 25)
    model = RefittedGP(TuRBO(dim=3, seed=0, n_startup_trials=5)._kernel, max_steps=20)(X, y)
    posterior = model.posterior(torch.tensor(candidates))
    mean, sigma = posterior.mean[:, 0].numpy(), posterior.variance[:, 0].sqrt().numpy()

    standardised = np.array([thompson_sample(model, X, -y, candidates, rng) for _ in range(600)])
    errors = (standardised * y.std(ddof=1) - y.mean() - mean) / sigma
    np.testing.assert_allclose(errors.mean(0), 0, atol=0.15)
    np.testing.assert_allclose(errors.std(0), 1, atol=0.12)
