"""The prior that ties each column's lengthscale to the common one."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from optuna_newtonbo._core.arrays import Array

# Heavy tails let a few lengthscales leave a tight tie. Its prior counts as this many of them.
_DEGREES_OF_FREEDOM = 3.0


@dataclass(frozen=True)
class FixedTie:
    """The logarithms of the deviations are normal."""

    spread: float

    def terms(self, deviations: Array, spread: float) -> tuple[Array, Array]:
        """Each deviation's loss, and a bound on its curvature."""
        precisions = np.full(len(deviations), spread**-2)
        return precisions * deviations**2 / 2, precisions

    def next_spread(self, spread: float, weighted_squares: float, determined: float) -> float:
        return spread


class LearnedTie(FixedTie):
    """They follow Student's t, whose spread is learned."""

    def terms(self, deviations: Array, spread: float) -> tuple[Array, Array]:
        losses, precisions = super().terms(deviations, spread)
        stretch = 1 + 2 * losses / _DEGREES_OF_FREEDOM
        losses = (_DEGREES_OF_FREEDOM + 1) / 2 * np.log(stretch)
        return losses, precisions * ((1 + 1 / _DEGREES_OF_FREEDOM) / stretch)

    def next_spread(self, spread: float, weighted_squares: float, determined: float) -> float:
        """MacKay's evidence update, shrunk towards the prior's spread."""
        total = weighted_squares * spread**2 + _DEGREES_OF_FREEDOM * self.spread**2
        return math.sqrt(total / (determined + _DEGREES_OF_FREEDOM))
