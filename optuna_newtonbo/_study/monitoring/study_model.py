"""The belief about a study, whichever sampler filled it. No sampler's own models are touched."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Mask
from optuna_newtonbo._core.belief.belief import Belief
from optuna_newtonbo._core.belief.modeller import Modeller
from optuna_newtonbo._core.goals.choice import suited
from optuna_newtonbo._core.search.presets import DEFAULT
from optuna_newtonbo._core.space.conditions import Condition
from optuna_newtonbo._core.space.history import History
from optuna_newtonbo._study.samplers import isolation
from optuna_newtonbo._study.space.encoding import Encoding
from optuna_newtonbo._study.trials.arrays import TrialArrays
from optuna_newtonbo._study.trials.reader import TrialReader

MIN_RESULTS = 3
# One fit can afford all the points that a GP may hold, and each of them averages out more noise.
_FINE = DEFAULT.modelling.fine
_MODELLING = replace(DEFAULT.modelling, fine=replace(_FINE, points_per_column=_FINE.max_points))


@dataclass(frozen=True)
class StudyModel:
    space: Encoding
    history: History
    # The trial behind each row of the history.
    trials: list[FrozenTrial]
    # Each parameter's columns.
    columns: list[slice]
    # For each row, the parameters that it lacks.
    absent: Mask
    conditions: list[Condition]
    belief: Belief


def arrange(reader: TrialReader) -> tuple[TrialArrays, History]:
    """The finished trials of a study that has parameters."""
    with isolation.numerics():
        arrays = TrialArrays(reader, Encoding(reader.space()))
        arrays.catch_up()
        history = arrays.history([], np.empty((0, arrays.space.cube.dim)))
        return arrays, _MODELLING.screening().corrected(history)


def model_study(reader: TrialReader) -> StudyModel | None:
    """None while there is no parameter, or there are too few results."""
    if not reader.space():
        return None
    arrays, history = arrange(reader)
    space = arrays.space
    with isolation.numerics():
        if np.count_nonzero(~history.failed) < MIN_RESULTS:
            return None
        columns = [slice(j, j + 1) for j in range(space.cube.n_ordered)] + space.cube.blocks
        modeller = Modeller(suited(_MODELLING, len(reader.signs)), space.cube, reader.metric(space))
        belief = Belief.afresh(modeller, history)
        return StudyModel(
            space, history, arrays.trials, columns, arrays.absent, arrays.conditions, belief
        )
