"""The belief about a study, whichever sampler filled it. No sampler's own models are touched."""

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
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.belief.belief import Belief
from optuna_newtonbo._core.belief.surrogates import Surrogates
from optuna_newtonbo._core.goals.choice import suited
from optuna_newtonbo._core.search.presets import DEFAULT
from optuna_newtonbo._core.space.conditions import Condition, unused_columns
from optuna_newtonbo._core.space.observations import Observations
from optuna_newtonbo._study.samplers import isolation
from optuna_newtonbo._study.space.encoding import Encoding
from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.trials.arrays import TrialArrays
from optuna_newtonbo._study.trials.reader import TrialReader, read_study

MIN_RESULTS = 3
# One fit can afford all the points that a GP may hold, and each of them averages out more noise.
_FINE = DEFAULT.belief_parts.fine
_BELIEF_PARTS = replace(
    DEFAULT.belief_parts, fine=replace(_FINE, points_per_column=_FINE.max_points)
)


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
    belief: Belief

    @cached_property
    def distributions(self) -> dict[str, BaseDistribution]:
        """The latest of each name, constants included."""
        return {name: d for trial in self.trials for name, d in trial.distributions.items()}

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
        arrays = TrialArrays(reader, Encoding(reader.space()))
        arrays.catch_up()
        table = arrays.table([], np.empty((0, arrays.space.cube.dim)))
        return arrays, _BELIEF_PARTS.screening().corrected(table)


def model_study(reader: TrialReader) -> StudyModel | None:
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
        return StudyModel(
            space, table, arrays.trials, columns, arrays.absent, arrays.conditions, belief
        )


def current_model(study: Study, caller: str) -> tuple[TrialReader, StudyModel | None]:
    """It is fitted again only when a trial has finished."""
    if not isinstance(study, Study):
        raise TypeError(f"{caller} needs an optuna.Study, got {type(study).__name__}.")
    n_finished = sum(trial.state.is_finished() for trial in optuna_private.all_trials(study))
    with isolation.exclusive():
        for known, count, reader, model in _latest:
            if known() is study and count == n_finished:
                return reader, model
        model = model_study(reader := read_study(study))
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
