"""All that one suggestion may look at, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from optuna_newtonbo._core.acquisition.outcomes import OutcomeModels, Surrogates
from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.search.front import Front
from optuna_newtonbo._core.search.regions import Kind, Placement, Region, Replay
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.history import History

if TYPE_CHECKING:
    from optuna_newtonbo._core.search.settings import Settings

# An objective counts as half rough if the coarse model takes this share of it for noise.
_HALF_ROUGH = 0.035


def roughness_of(noise: float) -> float:
    """From 0 to 1."""
    return noise**3 / (noise**3 + _HALF_ROUGH**3)


class Proposal(NamedTuple):
    kind: Kind
    point: Array
    placement: Placement | None = None
    # The name of an error that was recovered from.
    error: str = ""


@dataclass(frozen=True)
class SearchState:
    """A model is brought up to date only when a generator asks for it."""

    settings: Settings
    # Of the trial that is to be chosen.
    number: int
    history: History
    replay: Replay
    surrogates: Surrogates
    allowed: AllowedPoints
    rng: np.random.Generator
    # Gives a new centre, and is handed PES to call.
    restart: Callable[[Callable[[], Array]], Array]

    @cached_property
    def regions(self) -> Mapping[int, Region]:
        return self.replay.regions()

    @property
    def several(self) -> bool:
        return self.history.Y.shape[1] > 1

    @cached_property
    def on_a_front(self) -> bool:
        history = self.history
        feasible = (history.violations[history.may_be_centre] == 0).any()
        return self.several and bool(feasible) and len(history.front) > 0

    @cached_property
    def local(self) -> OutcomeModels:
        """The fine models of the points near the best one, or near a front."""
        if self.several:
            return self.fine
        return self.surrogates.near_the_best(self.history, self.replay.centres())

    @cached_property
    def fine(self) -> OutcomeModels:
        return self.surrogates.update(self.history, self.replay.centres())

    @cached_property
    def coarse(self) -> OutcomeModels:
        return self.surrogates.update(self.history, self.replay.centres(), coarse=True)

    @cached_property
    def front(self) -> Front | None:
        """None with one objective, and until a trial is feasible."""
        history = self.history
        return Front(history, self.local.objectives, self.rng) if self.on_a_front else None

    @cached_property
    def _foremost(self) -> int | None:
        """The row that lies furthest ahead on the front, in a direction that this trial draws."""
        if not self.front:
            return None
        losses = np.where(self.history.may_be_centre, self.front.losses(), np.inf)
        return int(losses.argmin()) if np.isfinite(losses).any() else None

    @cached_property
    def incumbent(self) -> int:
        return self.best_row_by(self.local.objectives[0])

    @cached_property
    def parameters_in_use(self) -> Indices:
        """The first column of each parameter that can move at the best point."""
        columns = self.allowed.cube.first_columns
        return columns[self.allowed.movable(self.history.X[self.incumbent])[columns]]

    @cached_property
    def roughness(self) -> float:
        noise = self.surrogates.coarse_noise(self.history, self.replay.centres())
        # With fewer trials than parameters, much of any objective is unexplained.
        n_trials = len(self.history.X)
        return roughness_of(noise * n_trials / max(n_trials, len(self.parameters_in_use)))

    def is_new(self, point: Array) -> bool:
        return bool(self.allowed.is_new(self.allowed.snap(point[None]))[0])

    def best_row_by(self, model: Model) -> int:
        history = self.history
        if self._foremost is not None:
            return self._foremost
        feasible = (history.may_be_centre & (history.violations == 0))[model.rows]
        if self.settings.denoise and feasible.any():
            return int(model.rows[feasible][model.gp.fitted_values[feasible].argmin()])
        return history.best_row(history.may_be_centre)
