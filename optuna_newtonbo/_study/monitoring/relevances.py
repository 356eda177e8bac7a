"""How much each parameter moves an objective, by name."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.answers.sensitivity import Effect, effect
from optuna_newtonbo._core.arrays import Indices
from optuna_newtonbo._study.monitoring.study_model import StudyModel
from optuna_newtonbo._study.samplers import isolation


def _from_the_best(model: StudyModel, objective: int) -> Indices:
    """The rows with a value: first the best usable one, or else the middle of the front."""
    table, predictor = model.table, model.predictors[objective]
    rows = predictor.emulator.rows
    rows = rows[np.lexsort([predictor.mean(table.X[rows]), ~np.isin(rows, model.usable_rows)])]
    return np.append(model.middle_of_the_front, rows) if len(model.predictors) > 1 else rows


def effects(model: StudyModel | None, objective: int) -> dict[str, Effect]:
    """In its units, largest first. Each is taken through the best trial that has the parameter."""
    if model is None:
        return {}
    table, space, found = model.table, model.space, dict[str, Effect]()
    with isolation.numerics():
        rows = _from_the_best(model, objective)
        has = ~model.absent[rows]
        # A switch opens a branch with that branch's best values, and not with arbitrary ones.
        firsts = rows[has.argmax(0)]
        best = table.X[space.cube.per_column(firsts), np.arange(space.cube.dim)]
        for j in np.intersect1d(model.examined, np.flatnonzero(has.any(0))).tolist():
            x = np.where(space.cube.per_column(model.absent[firsts[j]]), best, table.X[firsts[j]])
            tried = table.X[rows[has[:, j]], model.columns[j]]
            predictor, name = model.predictors[objective], space.names[j]
            own = effect(predictor, space.cube, model.conditions, x, model.columns[j], tried)
            # A name with a range for each branch counts by the one in which it does most.
            found[name] = max(own, found.get(name, own))
    return dict(sorted(found.items(), key=lambda pair: -pair[1].size))
