"""The surrogates that follow a study from trial to trial. All can be rebuilt from its trials."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.belief.failures import FailureModel
from optuna_newtonbo._core.belief.likelihoods import Gaussian
from optuna_newtonbo._core.model.hyperparameters import Prior
from optuna_newtonbo._core.model.metric import Metric
from optuna_newtonbo._core.model.surrogate import LocalSurrogate, Surrogate, Window
from optuna_newtonbo._core.posterior.sharpening import Sharpening
from optuna_newtonbo._core.residuals.surrogate import SquaresSurrogate
from optuna_newtonbo._core.space.cube import Cube


@dataclass(frozen=True)
class BeliefParts:
    """The parts of a belief."""

    fine: Prior
    likelihood: type[Gaussian]
    failures: FailureModel
    # Without these, the fine model of the whole cube serves in their place.
    coarse: Prior | None = None
    window: Window | None = None
    uses_residuals: bool = False
    # Whether a trial is worth the model's mean at its point, and not the value that it returned.
    denoises: bool = False


class Noises(NamedTuple):
    """The latest verdict on how much of each objective its coarse model takes for noise."""

    shares: Array
    # The number of trials at which to look again, and the counts of rows that the verdict knew of.
    due: float
    basis: list[int]


class Surrogates:
    def __init__(self, parts: BeliefParts, cube: Cube, metric: Metric | None = None) -> None:
        self.parts, self.cube = parts, cube
        self.likelihood = parts.likelihood()
        self.local = (
            LocalSurrogate(parts.fine, parts.window, cube, metric) if parts.window else None
        )
        self.coarse_noises = Noises(np.zeros(1), 0.0, [])
        # The residuals' models around the best point, and around a restarted region's centre.
        self.squares = (SquaresSurrogate(), SquaresSurrogate()) if parts.uses_residuals else None
        self.sharpening = Sharpening()
        self._surrogates: dict[tuple[str, int], Surrogate] = {}

    @property
    def metric(self) -> Metric | None:
        return self.local.metric if self.local else None

    def surrogate(self, name: str, index: int, prior: Prior) -> Surrogate:
        if (name, index) not in self._surrogates:
            self._surrogates[name, index] = Surrogate(prior)
        return self._surrogates[name, index]
