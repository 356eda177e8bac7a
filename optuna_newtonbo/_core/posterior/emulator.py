"""A GP of the residuals' principal components, which is most exact where the posterior is."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.model.fit import Data, fit
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.hyperparameters import Hyperparameters
from optuna_newtonbo._core.model.row_noise import RowNoise
from optuna_newtonbo._core.posterior.noise import Noise
from optuna_newtonbo._core.posterior.penalty import penalties
from optuna_newtonbo._core.posterior.runs import Runs
from optuna_newtonbo._core.residuals.surrogate import PRIOR

# A run's distance is that of its residuals from the best run's, in units of the noise.
# The emulator holds so many runs at most, and none beyond this distance unless it has too few.
_MOST_RUNS, _FARTHEST, _LEAST_PER_COLUMN = 400, 1000.0, 3
# Beyond the posterior, a run may be missed by the square of its further distance over this.
_TOLERANCE = 100.0
# A run adds nothing if it is this near to another, both in its residuals and in the cube.
_SAME_RESIDUALS, _SAME_PLACE = 0.3, 0.01
# Components are kept until they leave this much of a run unexplained, up to a limit.
_UNEXPLAINED, _MOST_COMPONENTS = 0.03, 40
# A component's variance is at least this many times the largest that scatter alone would give.
_CLEAR_OF_CHANCE = 2.0
# Gauss-Newton steps on the hyperparameters. Between rounds, the tolerances are rescaled.
_COLD_ROUNDS, _WARM_ROUNDS = [3, 3, 3, 3], [2, 1]
# A simulator is stochastic if so many closest pairs of runs differ by more than the GP explains,
# and by more than this distance.
_PAIRS, _LEAST_SCATTER = 5, 0.5
# A place is known if the GP's deviation is below this share of that at a point far from any run.
_MOST_UNKNOWN, _NOWHERE = 0.5, 1e6
# So many runs at least tell the scatter of a stochastic simulator.
_LEAST_FOR_SCATTER = 20


def reach(dim: int) -> float:
    """The distance within which nearly all of a normal posterior lies."""
    return math.sqrt(dim) + 2.5


class Prediction(NamedTuple):
    # The first is 1, for the best run's residuals.
    coefficients: Array
    penalties: Array
    # The expected squared error of the residuals, in units of the noise.
    doubts: Array


@dataclass(frozen=True)
class Emulator:
    noise: Noise
    # Which of the runs it holds, and the distance of each.
    kept: Indices
    distances: Array
    # The GP's inputs are points of the cube over this unit. Its outputs are the coefficients of
    # all but the first row of the basis, and then the penalty.
    unit: float
    gp: GaussianProcess
    hyperparameters: Hyperparameters
    basis: Array
    # With a penalty, the factor at which the best run's noise levels are held.
    held: float | None
    is_stochastic: bool = False

    @cached_property
    def near(self) -> Indices:
        """Among the kept runs, those in and around the posterior, or else the nearest few."""
        dim = self.gp.Z.shape[1]
        count = max(np.count_nonzero(self.distances < 2 * reach(dim)), 2 * (dim + 1))
        return self.distances.argsort()[:count]

    @cached_property
    def _calibration(self) -> float:
        """The factor on the GP's variances that makes them true of the runs it has not seen."""
        means, sigmas = self.gp.left_out()
        return float(np.mean((np.square(means - self.gp.y).sum(1) / sigmas**2)[self.near]))

    def predict(self, X: Array) -> Prediction:
        means, sigmas = self.gp.predict(X / self.unit)
        # What a deterministic simulator's GP takes for noise is an error like any other.
        variances = sigmas**2 + self.gp.variance * self.gp.noise * (not self.is_stochastic)
        return self.from_outputs(means, self._calibration * variances)

    def knows(self, X: Array) -> Mask:
        """Far from all runs the GP falls back on the best run's residuals, a perfect fit."""
        sigmas = self.gp.predict(np.vstack([X / self.unit, np.full(X.shape[1], _NOWHERE)]))[1]
        return sigmas[:-1] < _MOST_UNKNOWN * sigmas[-1]

    def from_outputs(self, outputs: Array, doubts: Array) -> Prediction:
        return Prediction(np.insert(outputs[:, :-1], 0, 1, axis=1), outputs[:, -1], doubts)

    @cached_property
    def _form(self) -> Array:
        white = self.noise.whiten(self.basis)
        return white @ white.T

    def log_density(self, at: Prediction) -> Array:
        """Up to a constant, under the likeliest noise."""
        misfits = ((at.coefficients @ self._form) * at.coefficients).sum(1) / (self.held or 1)
        return -misfits / 2 - at.penalties


def emulate(runs: Runs) -> Emulator:
    penalty = penalties(runs)
    noise, best = Noise.of_the_data(runs), runs.R[runs.best]
    emulator = _fitted(runs, noise, best, penalty)
    if not _is_stochastic(emulator, runs):
        return emulator
    for _ in range(2):
        mean, errors, means = _scatter(emulator, runs)
        noise = Noise.with_scatter(runs, mean, errors, emulator.basis[:0:-1][: 2 * runs.X.shape[1]])
        emulator = _fitted(runs, noise, mean, penalty, emulator, (emulator.kept, means))
    return emulator


def _fitted(
    runs: Runs,
    noise: Noise,
    base: Array,
    penalty: Array | None,
    start: Emulator | None = None,
    expected: tuple[Indices, Array] | None = None,
) -> Emulator:
    """For a stochastic simulator, ``start`` is the emulator of the pass before, and ``expected``
    has the runs to hold and their mean residuals.
    """
    dim, of_runs = runs.X.shape[1], np.zeros(len(runs.X)) if penalty is None else penalty
    white = noise.whiten(runs.R - base)
    if expected is None:
        distances = np.sqrt(np.square(white).sum(1) + np.abs(of_runs))
        kept = _kept(runs, white, distances)
        # A diverged run would set the GP's variance, and with it the floor of its noise.
        shares = np.minimum(_FARTHEST / (distances + 1e-300), 1)
        white, of_runs = white * shares[:, None], of_runs * shares**2
        distances = (distances * shares)[kept]
    else:
        kept, shares = expected[0], np.ones(len(white))
        distances = np.linalg.norm(noise.whiten(expected[1] - base), axis=1)
    beyond = np.maximum(distances - reach(dim), 0)
    tolerances = np.minimum(beyond**2 / _TOLERANCE, beyond / 3)
    weights = 1 / (1 + beyond / reach(dim) + tolerances / _UNEXPLAINED / 10)
    offsets, signal = ((runs.R - base) * shares[:, None])[kept], white[kept]
    scatter = 0.0 if expected is None else np.square(noise.whiten(runs.R[kept] - expected[1]))
    mixtures = _components(signal, weights, scatter) * weights
    outputs = np.column_stack([white[kept] @ (mixtures @ signal).T, of_runs[kept]])
    unit = float(np.ptp(runs.X[kept], axis=0).max()) or 1.0
    at, variance = Hyperparameters.initial(PRIOR, dim), np.square(outputs).sum(1).mean()
    rounds = _COLD_ROUNDS
    if start is not None:
        at, variance, rounds = start.hyperparameters, start.gp.variance, _WARM_ROUNDS
    for n_steps in rounds:
        row_noise = RowNoise(tolerances**2 / (variance + 1e-300), np.zeros(len(kept)))
        found = fit(PRIOR, Data(runs.X[kept] / unit, outputs, row_noise), at, n_steps)
        at, variance = found.hyperparameters, found.gp.variance
    basis = np.vstack([base, mixtures @ offsets])
    held = None if penalty is None else runs.widening
    return Emulator(noise, kept, distances, unit, found.gp, at, basis, held, expected is not None)


def _kept(runs: Runs, white: Array, distances: Array) -> Indices:
    """The nearest that are no near repeats. Within the posterior, the latest count as nearest."""
    dim = runs.X.shape[1]
    order = np.lexsort((-np.arange(len(distances)), np.maximum(distances, 2 * reach(dim))))
    order = np.append(runs.best, order[order != runs.best])
    is_open, kept = np.ones(len(order), bool), list[int]()
    for i in order.tolist():
        too_far = distances[i] > _FARTHEST and len(kept) >= _LEAST_PER_COLUMN * (dim + 1)
        if len(kept) == _MOST_RUNS or too_far:
            break
        if is_open[i]:
            kept.append(i)
            beside = np.flatnonzero(np.abs(runs.X - runs.X[i]).max(1) < _SAME_PLACE)
            gaps = np.linalg.norm(white[beside] - white[i], axis=1)
            is_open[beside[gaps < _SAME_RESIDUALS]] = False
    return np.array(kept)


def _components(rows: Array, weights: Array, scatter: Array | float) -> Array:
    """The mixtures of the weighted rows that are their leading principal axes, of unit length.

    ``scatter`` has the squared random errors of the rows. Axes that those alone could make are left
    out, or the GP would take their noise for a dependence on the parameters.
    """
    squares, mixtures = np.linalg.eigh(rows @ rows.T * np.outer(weights, weights))
    needed = int(np.count_nonzero(squares.cumsum() > len(rows) * _UNEXPLAINED**2))
    variance = np.mean(weights[:, None] ** 2 * scatter)
    by_chance = _CLEAR_OF_CHANCE * variance * np.sqrt(rows.shape).sum() ** 2
    needed = min(needed, int(np.count_nonzero(squares > by_chance)))
    count = min(max(needed, 1), _MOST_COMPONENTS)
    return (mixtures[:, -count:] / np.sqrt(np.maximum(squares[-count:], 1e-12))).T


def _is_stochastic(emulator: Emulator, runs: Runs) -> bool:
    gp, kept = emulator.gp, emulator.kept
    if all(series.is_prior for series in runs.series):
        return False
    # Among all the better runs, since the near repeats that were left out tell most.
    better = runs.values.argsort()[: min(max(len(runs.X) // 2, _PAIRS), _MOST_RUNS)]
    Z = gp.kernel.scale(runs.X[better] / emulator.unit)
    gaps = cdist(Z, Z) + np.diag(np.full(len(Z), np.inf))
    first = gaps.min(1).argsort()[: 2 * _PAIRS]
    first, second = better[first], better[gaps[first].argmin(1)]
    seen = np.linalg.norm(emulator.noise.whiten(runs.R[first] - runs.R[second]), axis=1)
    ends = (gp.mean_at(runs.X[own] / emulator.unit)[:, :-1] for own in (first, second))
    explained = np.linalg.norm(np.subtract(*ends), axis=1)
    return len(kept) > _PAIRS and bool(np.median(seen - 2 * explained) > _LEAST_SCATTER)


def _scatter(emulator: Emulator, runs: Runs) -> tuple[Array, Array, Array]:
    """The mean residuals at the best place, the errors of the runs near it, and each run's mean.

    Nearness goes by what the other runs predict, or the lucky ones would hide the scatter.
    """
    offsets = runs.R[emulator.kept] - emulator.basis[0]
    gp = replace(emulator.gp, y=offsets)
    means, unseen = (
        emulator.basis[0] + gp.mean_at(runs.X[emulator.kept] / emulator.unit),
        emulator.basis[0] + gp.left_out()[0],
    )
    misfits = np.square(emulator.noise.whiten(unseen)).sum(1)
    near = misfits.argsort()[: max(len(misfits) // 2, _LEAST_FOR_SCATTER)]
    centre = means[near[: max(len(near) // 4, 1)]].mean(0)
    return centre, (runs.R[emulator.kept] - unseen)[near], means
