"""The model behind every answer about a study. No sampler's own models are touched."""

from __future__ import annotations

import weakref
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.answers.predictor import PRIOR, Predictor
from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.belief.belief import Belief
from optuna_newtonbo._core.belief.surrogates import Surrogates
from optuna_newtonbo._core.goals.goals import suited
from optuna_newtonbo._core.search.presets import DEFAULT
from optuna_newtonbo._core.space.conditions import Condition, unused_columns
from optuna_newtonbo._core.space.observations import Observations
from optuna_newtonbo._study.pruners.leads import possible_luck
from optuna_newtonbo._study.samplers import isolation
from optuna_newtonbo._study.samplers.newtonbo import NewtonBOSampler
from optuna_newtonbo._study.space.encoding import Encoding
from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.trials.arrays import TrialArrays, caught_up
from optuna_newtonbo._study.trials.reader import TrialReader, read_study
from optuna_newtonbo._study.trials.script import Script

MIN_RESULTS = 3
# Each parameter's effect takes time in proportion to all of them, so only so many are examined.
MAX_EXAMINED = 300
_BELIEF_PARTS = replace(DEFAULT.belief_parts, fine=PRIOR)


@dataclass(frozen=True)
class StudyModel:
    space: Encoding
    table: Observations
    # The trial behind each row of the table.
    trials: list[FrozenTrial]
    # Each parameter's columns.
    columns: list[slice]
    # For each row, the parameters that it lacks.
    absent: Mask
    conditions: list[Condition]
    script: Script
    # Which trials failed or are outliers, as the search would judge them.
    belief: Belief
    # One for each objective, and one for each constraint that a trial has broken.
    predictors: list[Predictor]
    constraints: list[Predictor]

    @cached_property
    def distributions(self) -> dict[str, BaseDistribution]:
        """The latest of each name, constants included."""
        return {name: d for trial in self.trials for name, d in trial.distributions.items()}

    @cached_property
    def usable_rows(self) -> Indices:
        """Of the complete trials that kept the constraints, and that today's script could run."""
        table = self.table
        usable = table.measured & table.reachable & (table.violations == 0)
        return np.flatnonzero(usable & ~self.belief.left_out)

    @cached_property
    def middle_of_the_front(self) -> Indices:
        """One row, or none if there is no front."""
        front = self.table.front
        return front[self.table.Y[front, 0].argsort()][len(front) // 2 :][:1]

    @cached_property
    def examined(self) -> Indices:
        """The parameters that the answers look at: of very many, those that act most quickly."""
        if len(self.columns) <= MAX_EXAMINED:
            return np.arange(len(self.columns))
        lengths = np.min([p.emulator.gp.kernel.axis_lengthscales for p in self.predictors], axis=0)
        shortest = np.minimum.reduceat(lengths, self.space.cube.first_columns)
        return np.sort(shortest.argsort()[:MAX_EXAMINED])

    def active_at(self, x: Array, params: Mapping[str, Any]) -> Indices:
        """The parameters of these settings that can vary. x is their point."""
        cube = self.space.cube
        unused = unused_columns(self.conditions, cube, x[None])[0, cube.first_columns]
        free = [p.name in params and p.pin is None for p in self.space.parameters]
        return np.flatnonzero(~unused & free)


# The studies that were last asked about, each with its number of finished trials at the time.
_latest: deque[tuple[weakref.ref[Study], int, TrialReader, StudyModel | None]] = deque(maxlen=2)


def arrange(reader: TrialReader) -> tuple[TrialArrays, Observations]:
    """The finished trials of a study that has parameters."""
    with isolation.numerics():
        arrays = caught_up(reader)
        return arrays, arrays.table([], np.empty((0, arrays.space.cube.dim)))


def model_study(reader: TrialReader, is_deterministic: bool = False) -> StudyModel | None:
    """None while there is no parameter, or there are too few results."""
    if not reader.space():
        return None
    arrays, table = arrange(reader)
    space = arrays.space
    with isolation.numerics():
        if np.count_nonzero(~table.failed) < MIN_RESULTS:
            return None
        columns = [slice(j, j + 1) for j in range(space.cube.n_ordered)] + space.cube.blocks
        surrogates = Surrogates(
            suited(_BELIEF_PARTS, len(reader.signs)), space.cube, reader.metric(space)
        )
        belief = Belief.afresh(surrogates, table)
        broken = np.flatnonzero((table.constraints > 0).any(0)).tolist()
        predictors = [
            replace(Predictor.of_objective(belief, i, is_deterministic), possible_luck=luck)
            for i, luck in enumerate(possible_luck(reader).tolist())
        ]
        return StudyModel(
            space, table, arrays.trials, columns, arrays.absent, arrays.conditions, arrays.script,
            belief, predictors, [Predictor.of_constraint(belief, i) for i in broken],
        )  # fmt: skip


def argument_of(sampler: BaseSampler | None, name: str) -> Any:
    """What the user told our sampler. None for any other, such as that of a loaded study."""
    return sampler._given.get(name) if isinstance(sampler, NewtonBOSampler) else None


def current_model(study: Study, caller: str) -> tuple[TrialReader, StudyModel | None]:
    """It is fitted again only when a trial has finished."""
    if not isinstance(study, Study):
        raise TypeError(f"{caller} needs an optuna.Study, got {type(study).__name__}.")
    n_finished = sum(trial.state.is_finished() for trial in optuna_private.all_trials(study))
    with isolation.exclusive():
        for known, count, reader, model in _latest:
            if known() is study and count == n_finished:
                return reader, model
        is_deterministic = bool(argument_of(study.sampler, "deterministic_objective"))
        model = model_study(reader := read_study(study), is_deterministic)
        _latest.append((weakref.ref(study), len(reader.finished), reader, model))
        return reader, model


def required_model(study: Study, caller: str) -> tuple[TrialReader, StudyModel]:
    reader, model = current_model(study, caller)
    if model is None:
        raise ValueError(
            f"{caller} needs {MIN_RESULTS} trials with a finite value, and a parameter that has "
            "more than one value."
        )
    return reader, model
