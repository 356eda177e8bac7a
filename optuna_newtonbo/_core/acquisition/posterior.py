"""What an acquisition needs of a model. A GP has it, and so has the model of a sum of squares."""

from __future__ import annotations

from typing import Protocol

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.solvers.quadratic import Quadratic


class AtAPoint(Protocol):
    mean: float
    variance: float

    def gradient(self, of_mean: float, of_variance: float) -> Array:
        """The gradient of of_mean * mean + of_variance * variance."""

    def quadratic(self, lam: float) -> Quadratic:
        """The model for a Newton step."""


class Posterior(Protocol):
    def predict(self, X: Array) -> tuple[Array, Array]:
        """Means and standard deviations."""

    def at(self, x: Array) -> AtAPoint: ...
