"""NewtonBOPruner: stopping a trial that is unlikely to become the best."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from optuna import Study
from optuna.pruners import BasePruner
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState
from scipy.special import ndtr

from optuna_newtonbo._core.auxiliary.learning_curves import CurveModel
from optuna_newtonbo._study.samplers import isolation
from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.trials.pruning import add_complete, curve_of

# Halfway, a trial needs half of this chance of a new best to go on. It needs less early, where a
# longer look is cheap, and late, where little is left to save.
_LEAST_CHANCE = 0.35
# One report that is not finite may be a hiccup. So many in a row are a divergence.
_DIVERGED = 2
_CACHED_STUDIES = 4


class _Curves:
    """Those of one study's complete trials, each read once."""

    def __init__(self, first: FrozenTrial, sign: float) -> None:
        self.model, self.started, self.sign = CurveModel(), first.datetime_start, sign
        self._read: set[int] = set()
        # How many reports each running trial had when it last made us read the study.
        self.read_at: dict[int, int] = {}

    def read(self, trials: list[FrozenTrial]) -> None:
        for trial in trials:
            if trial.number not in self._read and trial.state.is_finished():
                self._read.add(trial.number)
                self.read_at.pop(trial.number, None)
                if trial.state == TrialState.COMPLETE:
                    add_complete(self.model, trial, self.sign)


class NewtonBOPruner(BasePruner):
    """Pruner that stops a trial once it is unlikely to become the best.

    It predicts the trial's final value from its reports so far, by what the complete trials did
    from the same stage on. It needs no warm-up, rungs or maximum. Where early values say little
    about the end, it prunes little. All its state is in the study, and it works with any sampler.

    Example:

        .. testcode::

            study = optuna.create_study(sampler=NewtonBOSampler(), pruner=NewtonBOPruner())
    """

    @cached_property
    def _caches(self) -> dict[tuple[int, int], _Curves]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_caches"}

    def prune(self, study: Study, trial: FrozenTrial) -> bool:
        reports = trial.intermediate_values
        if not reports:
            return False
        with isolation.exclusive(), np.errstate(all="ignore"):
            curves = self._curves(study, trial)
            model, curve = curves.model, curve_of(trial, curves.sign)
            if curve and curve.values.min() < model.best and model.returns_best_report():
                return False
            latest = [reports[step] for step in sorted(reports)[-_DIVERGED:]]
            if not math.isfinite(latest[-1]):
                return len(latest) == _DIVERGED and not any(map(math.isfinite, latest))
            if not curve or math.isinf(model.best) or not (forecast := model.forecast(curve)):
                return False
            if forecast.remaining and model.has_seen(curve):
                return True
        # Against what the best trial promised at this stage, and not what it reached. Else a curve
        # that says nothing would be reason enough to stop.
        chance = ndtr((forecast.of_the_best - forecast.mean) / forecast.std)
        return bool(chance < _LEAST_CHANCE * (forecast.remaining * (1 - forecast.remaining)) ** 0.5)

    def _curves(self, study: Study, trial: FrozenTrial) -> _Curves:
        """The study is read at a trial's first call, and again each time its reports double."""
        storage, study_id = optuna_private.identity(study)
        key, n_reports = (id(storage), study_id), len(trial.intermediate_values)
        # Taken out while in use, so that an interrupt leaves nothing half updated.
        curves = self._caches.pop(key, None)
        last = curves.read_at.get(trial.number, 0) if curves else 0
        if curves is None or not last < n_reports < 2 * last:
            trials = optuna_private.all_trials(study)
            if curves is None or curves.started != trials[0].datetime_start:
                sign = -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0
                curves = _Curves(trials[0], sign)
            curves.read(trials)
            curves.read_at[trial.number] = n_reports
        self._caches[key] = curves
        if len(self._caches) > _CACHED_STUDIES:
            del self._caches[next(iter(self._caches))]
        return curves
