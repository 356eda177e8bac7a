"""The study under diagnosis, with what several questions about it need."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from optuna import Study

from optuna_newtonbo._core.answers.limits import Limits
from optuna_newtonbo._core.answers.profiles import Profile, profile
from optuna_newtonbo._core.answers.sensitivity import Effect
from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.space.observations import typical
from optuna_newtonbo._study.monitoring.plots import objective_titles
from optuna_newtonbo._study.monitoring.recommendation import (
    NoRecommendationError,
    Recommendation,
    limits_of,
    recommendation,
)
from optuna_newtonbo._study.monitoring.relevances import best_rows, effects, with_branches
from optuna_newtonbo._study.monitoring.study_model import MIN_RESULTS, StudyModel, current_model
from optuna_newtonbo._study.monitoring.user_params import point_of
from optuna_newtonbo._study.reports.answer import CannotTellError

# A loss is little below this share of the best value. The objective's zero may mean nothing, so
# the loss is kept between these shares of what the study has gained.
_LITTLE, _OF_THE_GAIN = 0.05, (1e-4, 0.02)
# A loss is large from this share of the best value on.
_LARGE = 0.5
# The lower share is of the gain over the better first trials, since the others may be huge.
_BETTER_TRIALS = 0.25


def one_or_each(of_objectives: Sequence[Any]) -> Any:
    return of_objectives[0] if len(of_objectives) == 1 else list(of_objectives)


class Subject:
    def __init__(self, study: Study) -> None:
        self.reader, self._model = current_model(study, "diagnose")
        self.study, self.signs = study, self.reader.signs
        self.titles = objective_titles(self.reader, study.metric_names)
        self._profiles: dict[int, dict[int, Profile]] = {}

    @property
    def has_model(self) -> bool:
        return self._model is not None

    @property
    def model(self) -> StudyModel:
        if self._model is None:
            raise CannotTellError(
                f"it takes {MIN_RESULTS} trials with a value, and a parameter that varies"
            )
        return self._model

    @cached_property
    def recommendation(self) -> Recommendation:
        try:
            return recommendation(self.reader, self._model, self.study.sampler)
        except NoRecommendationError as error:
            raise CannotTellError(str(error)) from None

    @cached_property
    def params(self) -> dict[str, Any]:
        """The recommended ones, or those of a middle member of the front."""
        if len(self.signs) == 1:
            return self.recommendation.params
        if not len(rows := self.model.middle_of_the_front):
            raise CannotTellError("no complete trial keeps all the constraints")
        return self.model.trials[rows[0]].params

    @cached_property
    def point(self) -> Array:
        return point_of(self.model, self.params)

    @cached_property
    def active(self) -> Indices:
        return self.model.active_at(self.point, self.params)

    @cached_property
    def limits(self) -> Limits:
        return limits_of(self.model, self.study.sampler, self.params)

    def profiles(self, objective: int = 0) -> dict[int, Profile]:
        """Through that point, of each active parameter that is examined."""
        if objective not in self._profiles:
            model = self.model
            absent = np.array([p.name not in self.params for p in model.space.parameters])
            x = with_branches(model, self.point, absent, best_rows(model, objective))
            predictor, cube = model.predictors[objective], model.space.cube
            self._profiles[objective] = {
                j: profile(predictor, cube, model.conditions, x, model.columns[j])
                for j in np.intersect1d(self.active, model.examined).tolist()
            }
        return self._profiles[objective]

    @cached_property
    def effects(self) -> list[dict[str, Effect]]:
        return [effects(self.model, i) for i in range(len(self.signs))]

    def _gains_over(self, quantile: float) -> Array:
        table = self.model.table
        Y = table.Y[~table.failed & ~table.huge & ~table.outdated]
        Y = Y if len(Y) else table.Y[~table.failed]
        gains = np.array([typical(y, quantile) for y in Y.T]) - Y.min(0)
        return np.where(gains > 0, gains, np.ptp(Y, axis=0))

    @cached_property
    def gains(self) -> Array:
        """From a typical first value to the best, in each objective."""
        return self._gains_over(0.5)

    @cached_property
    def little_loss(self) -> float:
        """In the units of the only objective."""
        least = _OF_THE_GAIN[0] * min(self._gains_over(_BETTER_TRIALS)[0], self.gains[0])
        most = _OF_THE_GAIN[1] * self.gains[0]
        return float(max(min(_LITTLE * abs(self.recommendation.value), most), least))

    @property
    def large_loss(self) -> float:
        """A loss that is never to be called little, whatever the doubt. Noise leaves no such."""
        is_noisy = self.model.predictors[0].is_noisy
        return np.inf if is_noisy else _LARGE * abs(self.recommendation.value)

    def require_trust(self) -> None:
        if not all(predictor.is_trusted for predictor in self.model.predictors):
            raise CannotTellError("the predictions have not been seen to foresee trials")
