"""When the objective asks for a parameter, in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_newtonbo._core.space.conditions import Condition
from optuna_newtonbo._study.display.formatting import listed, shown, shown_span
from optuna_newtonbo._study.monitoring.study_model import StudyModel
from optuna_newtonbo._study.space.ranges import Range


def applies_when(model: StudyModel, j: int) -> str:
    """Empty for a parameter that today's script always asks for."""
    condition = next((own for own in model.conditions if own.parameters[j]), None)
    if condition is None or (condition.added and not condition.clauses):
        return ""
    if condition.removed:
        return "no longer in use"
    if not condition.exact:
        return "only in some trials"
    return "only if " + " and ".join(_clauses(model, condition, j))


def _clauses(model: StudyModel, condition: Condition, j: int) -> Iterator[str]:
    """By the values that each switch had in the trials with that parameter."""
    trials = [model.trials[row] for row in np.flatnonzero(~model.absent[:, j])]
    for clause in condition.clauses:
        switch = model.space.parameters[model.space.cube.owners[clause.switch.start]]
        values = [trial.params[switch.name] for trial in trials if switch.name in trial.params]
        if not isinstance(switch.distribution, Range):
            yield f"{switch.name} is {listed(dict.fromkeys(map(shown, values)), ' or ')}"
        elif min(values) == max(values):
            yield f"{switch.name} is {shown(values[0])}"
        else:
            yield f"{switch.name} is {shown_span(min(values), max(values))}"
