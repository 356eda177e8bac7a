"""Other ways to the same posterior. Each gives draws in the cube, or the runs that it needs."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from benchmarks.posteriors import references
from benchmarks.problems.base import Array
from benchmarks.problems.data_fit import Fit

_DRAWS, _MOST_RUNS, _STEP = 4000, 100_000, 1e-5


def linear(fit: Fit) -> Array:
    """The usual normal answer, at the best known optimum and with the exact Jacobian there.

    A fitted noise level gets its textbook error. Draws outside a range count at its bound.
    """
    dim, rng = len(fit.axes), np.random.default_rng(0)

    def loss(u: Array) -> tuple[float, Array]:
        steps = 1e-7 * np.where(u < 0.5, 1, -1)
        logs = fit.log_density(np.vstack([u, u + np.diag(steps)]))
        return -logs[0], (logs[0] - logs[1:]) / steps

    start = np.clip(fit.to_cube(np.array(fit.best)), 0, 1)
    u = minimize(loss, start, jac=True, bounds=[(0, 1)] * dim, options={"maxfun": 500}).x
    sets = list(fit.at(fit.from_cube(np.vstack([u, u + _STEP * np.eye(dim)]))).values())
    R = np.hstack([own / np.square(own[0]).mean() ** 0.5 for own in sets])
    J = (R[1:] - R[0]).T / _STEP
    J[:, dim - len(sets) * fit.fits_noise :] *= 2**0.5
    curvatures, axes = np.linalg.eigh(J.T @ J * (1 - dim / len(J)))
    return np.clip(
        u + rng.normal(size=(_DRAWS, dim)) / np.sqrt(curvatures.clip(1e-6)) @ axes.T, 0, 1
    )


def pyvbmc(fit: Fit, seed: int) -> Array:
    """With our budget, from the middle, on the log density."""
    from pyvbmc import VBMC

    np.random.seed(seed)
    middle = np.full((1, len(fit.axes)), 0.5)
    options = {"max_fun_evals": fit.budget, "display": "off"}

    def log_density(u: Array) -> float:
        return max(float(fit.log_density(np.atleast_2d(u))[0]), -1e6)

    bounds = (middle + offset for offset in (-0.5, 0.5, -0.4, 0.4))
    return VBMC(log_density, middle, *bounds, options=options).optimize()[0].sample(_DRAWS)[0]


def runs_of_emcee(fit: Fit, deciles: Array, error: float) -> float:
    """Until the later half of its chain has that error. It starts at the best known values."""
    walkers = max(4 * len(fit.axes), 12)
    run = references.sampler(fit, walkers, seed=1)
    while run.iteration * walkers < _MOST_RUNS:
        run.run_mcmc(None, max(run.iteration // 5, 10))
        if references.error(run.get_chain(discard=run.iteration // 2, flat=True), deciles) <= error:
            return run.iteration * walkers
    return np.inf
