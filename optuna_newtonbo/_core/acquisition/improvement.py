"""Log expected improvement, weighted by the chance that the constraints hold."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, log_ndtr

from optuna_newtonbo._core.acquisition.hypervolume import OpenBoxes
from optuna_newtonbo._core.acquisition.posterior import AtAPoint, Posterior
from optuna_newtonbo._core.arrays import CERTAIN, Array
from optuna_newtonbo._core.solvers.constrained import Limit
from optuna_newtonbo._core.solvers.quadratic import Quadratic, weighted_sum

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
# Below this u, rounding spoils the exact formula, so its asymptote is used.
_FAR_BELOW = -1e4


def _mills_ratio(u: float) -> float:
    """Phi(u) / phi(u)."""
    return math.sqrt(math.pi / 2) * float(erfcx(-u / math.sqrt(2)))


def log_improvement(u: float) -> tuple[float, float]:
    """log E[max(u - N(0, 1), 0)] and its derivative."""
    if u > CERTAIN:
        return math.log(u), 1 / u
    ratio = _mills_ratio(u)
    rest = 1 + u * ratio if u > _FAR_BELOW else 1 / (u * u)
    return math.log(rest) - u * u / 2 - _LOG_ROOT_2PI, ratio / rest


def _log_improvements(u: Array) -> Array:
    """The values of ``log_improvement``, for many u at once."""
    near = np.minimum(u, CERTAIN)
    rest = 1 + near * math.sqrt(math.pi / 2) * erfcx(-near / math.sqrt(2))
    rest = np.where(u > _FAR_BELOW, rest, 1 / (1 + u * u))
    above = np.log(np.maximum(u, CERTAIN))
    return np.where(u > CERTAIN, above, np.log(rest) - near * near / 2 - _LOG_ROOT_2PI)


def log_probability(u: float) -> tuple[float, float]:
    """log Phi(u) and its derivative."""
    return float(log_ndtr(u)), 1 / _mills_ratio(u)


class Bound(NamedTuple):
    """A modelled quantity, and the threshold that it should be below."""

    gp: Posterior
    threshold: float
    # A constraint's probability is raised to this power.
    weight: float = 1.0


@dataclass(frozen=True)
class Acquisition:
    """The loss is minus the log of the expected gain times the probability of each constraint.

    With several objectives the gain is a volume: in the open boxes, or else below the thresholds.
    """

    objectives: Sequence[Bound]
    constraints: Sequence[Bound]
    # Multiplies the objectives' standard deviations.
    sigma_scale: float = 1.0
    # The product of this vector with a point is added to that point's loss.
    cost_penalty: Array | None = None
    boxes: OpenBoxes | None = None

    def loss(self, X: Array) -> Array:
        total = np.zeros(len(X)) if self.cost_penalty is None else X @ self.cost_penalty
        if self.boxes:
            means, sigmas = np.stack([bound.gp.predict(X) for bound in self.objectives], -1)
            total -= self.boxes.log_gain(means, self.sigma_scale * sigmas)
        for gp, threshold, _ in () if self.boxes else self.objectives:
            mean, sigma = gp.predict(X)
            sigma *= self.sigma_scale
            total -= _log_improvements((threshold - mean) / sigma)
            total -= np.log(sigma)
        for gp, threshold, weight in self.constraints:
            mean, sigma = gp.predict(X)
            total -= weight * log_ndtr((threshold - mean) / sigma)
        return total

    def _log_gain(self, at: list[AtAPoint]) -> tuple[float, list[tuple[float, float]]]:
        """The log gain, and its derivatives by each objective's mean and variance."""
        if self.boxes:
            means, variances = np.array([(local.mean, local.variance) for local in at]).T
            sigmas = self.sigma_scale * np.sqrt(variances)
            value, by_mean, by_sigma = self.boxes.log_gain_and_slopes(means, sigmas)
            return value, list(zip(by_mean, by_sigma * sigmas / (2 * variances), strict=True))
        total, slopes = 0.0, []
        for local, bound in zip(at, self.objectives, strict=True):
            sigma = self.sigma_scale * math.sqrt(local.variance)
            u = (bound.threshold - local.mean) / sigma
            value, slope = log_improvement(u)
            total += value + math.log(sigma)
            slopes.append((-slope / sigma, (1 - slope * u) / (2 * local.variance)))
        return total, slopes

    def loss_and_gradient(self, x: Array) -> tuple[float, Array]:
        gradient = np.zeros(len(x)) if self.cost_penalty is None else self.cost_penalty.copy()
        at = [bound.gp.at(x) for bound in self.objectives]
        gain, slopes = self._log_gain(at)
        total = float(gradient @ x) - gain
        for local, pair in zip(at, slopes, strict=True):
            gradient -= local.gradient(*pair)
        for gp, threshold, weight in self.constraints:
            local = gp.at(x)
            variance = local.variance
            u = (threshold - local.mean) / math.sqrt(variance)
            value, slope = log_probability(u)
            total -= weight * value
            slope *= weight
            gradient += local.gradient(slope / math.sqrt(variance), slope * u / (2 * variance))
        return total, gradient

    def limits(self, centre: Array) -> list[Limit]:
        """The constraints' posterior means, as quadratic models."""
        at = [(gp.at(centre), threshold) for gp, threshold, _ in self.constraints]
        return [Limit(local.quadratic(0.0), threshold - local.mean) for local, threshold in at]

    def quadratic(self, centre: Array, lam: float) -> Quadratic:
        """One quadratic model of the objectives, or of the constraints while none is feasible.

        Each is weighted by how much it moves the loss at the centre.
        """
        bounds = self.objectives or self.constraints
        at = [bound.gp.at(centre) for bound in bounds]
        if self.objectives:
            weights = [-by_mean for by_mean, _ in self._log_gain(at)[1]]
        else:
            sigmas = [math.sqrt(local.variance) for local in at]
            weights = [
                log_probability((bound.threshold - local.mean) / sigma)[1] / sigma
                for local, bound, sigma in zip(at, bounds, sigmas, strict=True)
            ]
        weights = [weight + 1e-12 for weight in weights]
        return weighted_sum([local.quadratic(lam) for local in at], weights)
