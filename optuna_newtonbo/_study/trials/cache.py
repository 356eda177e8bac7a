"""What a sampler remembers of one study. All of it can be rebuilt from the trials."""

from __future__ import annotations

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Array, point_key
from optuna_newtonbo._core.model.hyperparameters import Prior
from optuna_newtonbo._core.search.outcomes import Surrogates
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.history import History
from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.trials.arrays import TrialArrays
from optuna_newtonbo._study.trials.encoding import Distributions, Encoding
from optuna_newtonbo._study.trials.reader import TrialReader

# Two proposals made at the same moment clash if no coordinate differs by more than this.
_CLASH_DISTANCE = 1e-3


class StudyCache:
    def __init__(self, study: Study, prior: Prior) -> None:
        self.reader = TrialReader(study)
        # The trial whose search space came from the latest reading, until it is sampled.
        self.read_for: int | None = None
        self._prior = prior
        self._reported: set[str] = set()
        self._arrays = TrialArrays(self.reader, Encoding({}))
        self.surrogates = Surrogates(prior)

    @property
    def space(self) -> Encoding:
        """That of the latest suggestion."""
        return self._arrays.space

    def first_report(self, subject: str) -> bool:
        is_first = subject not in self._reported
        self._reported.add(subject)
        return is_first

    def forget_models(self) -> None:
        self.surrogates = Surrogates(self._prior)

    def prepare(
        self, trial: FrozenTrial, search_space: Distributions
    ) -> tuple[History, AllowedPoints]:
        """The other trials as arrays, and the points that this one may take."""
        reader = self.reader
        # Parameters that PartialFixedSampler took out still explain the earlier values.
        distributions = {**reader.space(), **search_space}
        if self.space.distributions != distributions:
            self._arrays = TrialArrays(reader, Encoding(distributions))
            self.forget_models()
        fixed = {**optuna_private.enqueued_params(trial), **trial.params}
        for name in distributions.keys() - search_space.keys() - fixed.keys():
            # It will most likely give the value that it last gave.
            fixed[name] = next(t.params[name] for t in reversed(reader.trials) if name in t.params)

        arrays, space = self._arrays, self.space
        running, points = arrays.running(apart_from=trial.number)
        history = arrays.history(running, points)
        taken = set(map(point_key, points))
        allowed = AllowedPoints(
            space.cube, space.numbers([fixed])[0], arrays.tried, taken, arrays.conditions()
        )
        return history, allowed

    def clashes(self, study: Study, number: int, allowed: AllowedPoints, point: Array) -> bool:
        """Whether another worker took this point while it was being chosen.

        Each worker publishes before it looks, so of two that clash at least one sees the other.
        """
        reader, n_finished = self.reader, len(self.reader.finished)
        if reader.is_alone(number) and not optuna_private.has_trial(study, len(reader.trials)):
            return False
        reader.read(optuna_private.all_trials(study))
        others = [trial for trial in reader.running() if trial.number != number]
        others += reader.finished[n_finished:]
        if not others:
            return False
        X, known, _ = self._arrays.locate(others)
        near = X[known & (np.abs(X - point).max(1) < _CLASH_DISTANCE)]
        return bool(allowed.is_new(near).any())
