"""The surrogates that follow a study from trial to trial. All can be rebuilt from its table."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.belief.failures import FailureModel
from optuna_newtonbo._core.belief.screening import AtFaceValue
from optuna_newtonbo._core.belief.trust import Observed
from optuna_newtonbo._core.model.hyperparameters import Prior
from optuna_newtonbo._core.model.metric import Metric
from optuna_newtonbo._core.model.surrogate import LocalSurrogate, Surrogate, Window
from optuna_newtonbo._core.residuals.surrogate import SquaresSurrogate
from optuna_newtonbo._core.space.cube import Cube


@dataclass(frozen=True)
class BeliefParts:
    """The parts of a belief."""

    fine: Prior
    screening: type[AtFaceValue]
    trust: Observed
    failures: FailureModel
    # Without these, the fine model of the whole cube serves in their place.
    coarse: Prior | None = None
    window: Window | None = None
    # Without it, reported residuals are passed over.
    squares: type[SquaresSurrogate] | None = None


class Surrogates:
    def __init__(self, parts: BeliefParts, cube: Cube, metric: Metric | None = None) -> None:
        self.parts, self.cube = parts, cube
        self.screening = parts.screening()
        self.local = (
            LocalSurrogate(parts.fine, parts.window, cube, metric) if parts.window else None
        )
        # What the coarse models last took for noise, and at how many trials to look again.
        self.coarse_noises: Array = np.zeros(1)
        self.coarse_noises_due = 0.0
        # Around the best point, and around a restarted region's centre.
        self.squares = (parts.squares(), parts.squares()) if parts.squares else None
        self._surrogates: dict[tuple[str, int], Surrogate] = {}

    @property
    def metric(self) -> Metric | None:
        return self.local.metric if self.local else None

    def surrogate(self, name: str, index: int, prior: Prior) -> Surrogate:
        if (name, index) not in self._surrogates:
            self._surrogates[name, index] = Surrogate(prior)
        return self._surrogates[name, index]
