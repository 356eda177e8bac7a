"""The surrogates that follow a study from trial to trial. All can be rebuilt from its history."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from optuna_newtonbo._core.auxiliary.transfer import Transfer
from optuna_newtonbo._core.belief.failures import FailureModel
from optuna_newtonbo._core.belief.screening import AtFaceValue
from optuna_newtonbo._core.belief.trust import Observed
from optuna_newtonbo._core.model.hyperparameters import Prior
from optuna_newtonbo._core.model.metric import Metric
from optuna_newtonbo._core.model.surrogate import LocalSurrogate, Surrogate, Window
from optuna_newtonbo._core.space.cube import Cube


@dataclass(frozen=True)
class Modelling:
    """The parts of a belief."""

    fine: Prior
    screening: type[AtFaceValue]
    trust: Observed
    failures: FailureModel
    # Without these, the fine model of the whole cube serves in their place.
    coarse: Prior | None = None
    window: Window | None = None


class Modeller:
    def __init__(
        self,
        parts: Modelling,
        cube: Cube,
        metric: Metric | None = None,
        transfers: Sequence[Transfer] = (),
    ) -> None:
        self.parts, self.cube, self.transfers = parts, cube, transfers
        self.screening = parts.screening()
        self.local = (
            LocalSurrogate(parts.fine, parts.window, cube, metric) if parts.window else None
        )
        # What the coarse models last took for noise, and at how many trials to look again.
        self.coarse_noises: list[float] = []
        self.coarse_noises_due = 0.0
        self._surrogates: dict[tuple[str, int], Surrogate] = {}

    @property
    def metric(self) -> Metric | None:
        return self.local.metric if self.local else None

    def surrogate(self, name: str, index: int, prior: Prior) -> Surrogate:
        if (name, index) not in self._surrogates:
            self._surrogates[name, index] = Surrogate(prior)
        return self._surrogates[name, index]
