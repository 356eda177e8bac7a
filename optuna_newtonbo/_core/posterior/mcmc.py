"""A population of Markov chains on the emulator, whose moves are learned from the population."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.posterior.emulator import Emulator, Prediction
from optuna_newtonbo._core.posterior.noise import NoiseDraws
from optuna_newtonbo._core.posterior.runs import Support

# How the emulator's doubt bears on a prediction.
Stance = Callable[[Prediction], Prediction]

# The mixture that proposes jumps has so many local parts, and Student's tails of this order.
_LOCAL_PARTS, _TAILS = 24, 5.0
# The moves are learned from the walkers' places after so many of the latest rounds.
_REMEMBERED = 4
# The deviation of the logarithm of the factor on a walker's distance from the centre.
_RADIAL_STEP = 0.8
# The share of the emulator's squared error that counts as misfit. All would cut off the tails.
_WARINESS = 0.3
# An optimist takes the residuals to be this many of the emulator's errors nearer, up to a distance.
_OPTIMISM, _MOST_OPTIMISM = 0.5, 3.0


def wary(at: Prediction) -> Prediction:
    """A place counts less if the emulator does not know it."""
    return at._replace(penalties=at.penalties + _WARINESS * at.doubts / 2)


def hopeful(at: Prediction) -> Prediction:
    """The residuals are nearer to the best run's than predicted."""
    distances = np.linalg.norm(at.coefficients[:, 1:], axis=1) + 1e-300
    shares = np.maximum(
        1 - np.minimum(_OPTIMISM * np.sqrt(at.doubts), _MOST_OPTIMISM) / distances, 0
    )
    coefficients = at.coefficients * shares[:, None]
    coefficients[:, 0] = 1
    # Where the doubt is greater still, the mean is only the GP's prior, and so no ground for hope.
    unknown = np.maximum(_OPTIMISM**2 * at.doubts - _MOST_OPTIMISM**2, 0)
    return Prediction(coefficients, shares * at.penalties + unknown / 2, at.doubts)


class _Mixture:
    """Of one part for the whole population, and local ones that follow its bends and modes."""

    def __init__(self, points: Array, rng: np.random.Generator) -> None:
        n, dim = points.shape
        floor = np.diag(1e-10 * points.var(0) + 1e-24)
        whole = np.cov(points.T).reshape(dim, dim) + floor
        white = points @ np.linalg.inv(np.linalg.cholesky(whole)).T
        centres = white[rng.integers(n, size=_LOCAL_PARTS)]
        near = points[cdist(centres, white).argsort(1)[:, : max(n // 12, 6 * dim)]]
        offsets = near - near.mean(1, keepdims=True)
        local = 1.5 * offsets.swapaxes(1, 2) @ offsets / near.shape[1] + 1e-6 * whole + floor
        self._means = np.vstack([points.mean(0), near.mean(1)])
        self._roots = np.linalg.cholesky(np.concatenate([whole[None], local]))
        self._inverses = np.linalg.inv(self._roots).swapaxes(1, 2)
        self._chances = np.append(0.3, np.full(_LOCAL_PARTS, 0.7 / _LOCAL_PARTS))
        self._logs = np.log(self._chances) - np.log(self._roots.diagonal(0, 1, 2)).sum(1)

    def steps(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The means of n random parts, and a draw about each."""
        parts = rng.choice(len(self._chances), n, p=self._chances)
        normal = self._roots[parts] @ rng.normal(size=(n, self._means.shape[1], 1))
        return self._means[parts], normal[..., 0] / np.sqrt(rng.chisquare(_TAILS, (n, 1)) / _TAILS)

    def log_density(self, X: Array) -> Array:
        squares = np.square((X - self._means[:, None]) @ self._inverses).sum(-1)
        logs = self._logs[:, None] - (_TAILS + X.shape[1]) / 2 * np.log1p(squares / _TAILS)
        return (top := logs.max(0)) + np.log(np.exp(logs - top).sum(0))


class Walkers:
    """They start at points that the support holds."""

    def __init__(
        self,
        emulator: Emulator,
        support: Support,
        stance: Stance,
        start: Array,
        rng: np.random.Generator,
    ) -> None:
        self._emulator, self._support, self._stance, self._rng = emulator, support, stance, rng
        self.X, self.at = start.copy(), self._predict(start)
        self.noise = NoiseDraws(emulator.noise, emulator.basis, len(start), emulator.held)
        self._places = [start.copy()]

    def run(self, n_rounds: int) -> Array:
        """Their places after each round."""
        rng, (n, dim), found = self._rng, self.X.shape, []
        for i in range(n_rounds):
            known = np.vstack(self._places[-_REMEMBERED:])
            if i % 2 == 0:
                mixture = _Mixture(known, rng)
            self._move_with_the_noise(known.mean(0))
            for _ in range(2):
                jumps = np.add(*mixture.steps(n, rng))
                self._move(jumps, mixture.log_density(self.X) - mixture.log_density(jumps))
                # Differential evolution. A whole difference leads from one mode to another.
                sizes = np.minimum(np.exp(rng.uniform(-2, 1, (n, 1))) * 1.7 / math.sqrt(dim), 1)
                differences = np.subtract(*known[rng.integers(len(known), size=(2, n))])
                local = mixture.steps(n, rng)[1]
                self._move(self.X + sizes * np.where(rng.random((n, 1)) < 0.5, differences, local))
            # One parameter alone, by any distance, finds what the data leave open.
            steps = rng.normal(size=n) * np.exp(rng.uniform(-4, -0.5, n))
            self._move(self.X + np.eye(dim)[rng.integers(dim, size=n)] * steps[:, None])
            found.append(self.X.copy())
            self._places = [*self._places[-_REMEMBERED:], found[-1]]
        return np.array(found)

    def _predict(self, X: Array) -> Prediction:
        return self._stance(self._emulator.predict(self._support.on_grids(X)))

    def _loss(self, at: Prediction) -> Array:
        return self.noise.misfits(at.coefficients) / 2 + at.penalties

    def _move(self, proposed: Array, correction: Array | float = 0.0) -> None:
        """A Metropolis-Hastings step. ``correction`` is the log ratio of the proposal densities."""
        inside, at = self._at(proposed)
        self._accept(proposed, at, inside, self._loss(at) - self._loss(self.at) - correction)

    def _move_with_the_noise(self, centre: Array) -> None:
        """A step towards the centre or away from it, with one series' covariance summed out.

        Correlated noise makes the posterior much wider, so the two are slow to change in turn.
        """
        rng, noise, (n, dim) = self._rng, self.noise, self.X.shape
        i, logs = int(rng.integers(noise.chosen.shape[1])), rng.normal(0, _RADIAL_STEP, n)
        proposed = centre + np.exp(logs)[:, None] * (self.X - centre)
        inside, at = self._at(proposed)
        old, chances = noise.loosened(i, self.at.coefficients)
        new, new_chances = noise.loosened(i, at.coefficients)
        rise = new + at.penalties - old - self.at.penalties - dim * logs
        taken = self._accept(proposed, at, inside & noise.is_loose(i), rise)
        noise.tighten(i, np.where(taken, new_chances, chances), rng)
        noise.sweep(self.at.coefficients, rng)

    def _at(self, proposed: Array) -> tuple[Mask, Prediction]:
        """Which points are in the cube, and their predictions. The others keep the walkers' own."""
        inside = np.abs(proposed - 0.5).max(1) < 0.5
        at = Prediction(*(part.copy() for part in self.at))
        if inside.any():
            for part, new in zip(at, self._predict(proposed[inside]), strict=True):
                part[inside] = new
        return inside, at

    def _accept(self, proposed: Array, at: Prediction, may_move: Mask, rise: Array) -> Mask:
        taken = may_move & (rise < self._rng.exponential(size=len(rise)))
        taken[taken] = self._support.holds(proposed[taken])
        self.X[taken] = proposed[taken]
        for part, new in zip(self.at, at, strict=True):
            part[taken] = new[taken]
        return taken


def starts(
    emulator: Emulator, support: Support, X: Array, n: int, rng: np.random.Generator
) -> Array:
    """The likely ones among these points, each moved by a draw from the linear answer there."""
    X = np.clip(X, 1e-9, 1 - 1e-9)
    X = X[support.holds(X)]
    if not len(X):
        return X
    logs, dim = emulator.log_density(emulator.predict(support.on_grids(X))), X.shape[1]
    chances = np.exp(np.minimum(logs - logs.max() + dim, 0))
    points = X[rng.choice(len(X), n, p=chances / chances.sum())]
    jacobian = emulator.gp.at(X[logs.argmax()] / emulator.unit).jacobian()[:-1] / emulator.unit
    curvatures, axes = np.linalg.eigh(jacobian.T @ jacobian)
    steps = rng.normal(size=(n, dim)) / np.sqrt(np.maximum(curvatures, 0) + 100) @ axes.T
    for size in (1, 0.3, 0.03, 1e-3):
        moved = points + size * steps
        taken = (np.abs(moved - 0.5) < 0.5).all(1) & steps.any(1)
        at = emulator.predict(support.on_grids(moved))
        taken &= emulator.log_density(wary(at)) > logs.max() - 2 * dim - 4
        taken[taken] = support.holds(moved[taken])
        points[taken], steps[taken] = moved[taken], 0
    return points
