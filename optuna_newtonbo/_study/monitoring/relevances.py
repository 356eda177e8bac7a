"""How much each parameter moves an objective, by name."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.answers.sensitivity import Effect, effect
from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._study.monitoring.study_model import StudyModel
from optuna_newtonbo._study.samplers import isolation


def best_rows(model: StudyModel, objective: int) -> Indices:
    """For each parameter, the row of the best trial that has it, or -1.

    The best usable trial, or else the middle of the front, comes first. After it pruned trials
    count too, since a poor branch may have few others.
    """
    table, predictor = model.table, model.predictors[objective]
    rows = predictor.emulator.rows
    rows = rows[np.lexsort([predictor.mean(table.X[rows]), table.violations[rows] > 0])]
    usable = rows[np.isin(rows, model.usable_rows)]
    rows = np.append(model.middle_of_the_front if len(model.predictors) > 1 else usable[:1], rows)
    has = ~model.absent[rows]
    return np.where(has.any(0), rows[has.argmax(0)], -1)


def with_branches(model: StudyModel, x: Array, absent: Mask, best: Indices) -> Array:
    """x, with each absent parameter at its best value, for a switch to open its branch there."""
    cube = model.space.cube
    values = model.table.X[cube.per_column(best), np.arange(cube.dim)]
    return np.where(cube.per_column(absent & (best >= 0)), values, x)


def effects(model: StudyModel | None, objective: int) -> dict[str, Effect]:
    """In its units, largest first. Each is taken through the best trial that has the parameter."""
    if model is None:
        return {}
    table, space, found = model.table, model.space, dict[str, Effect]()
    predictor = model.predictors[objective]
    with isolation.numerics():
        # An earlier script's trials count as tried. Today's may have hardly moved a parameter.
        best, rows = best_rows(model, objective), np.flatnonzero(~table.failed)
        for j in np.intersect1d(model.examined, np.flatnonzero(best >= 0)).tolist():
            x = with_branches(model, table.X[best[j]], model.absent[best[j]], best)
            having = rows[~model.absent[rows, j]]
            tried, name = table.X[having, model.columns[j]], space.names[j]
            own = effect(predictor, space.cube, model.conditions, x, model.columns[j], tried)
            # A name with a range for each branch counts by the one in which it does most.
            found[name] = max(own, found.get(name, own))
    return dict(sorted(found.items(), key=lambda pair: -pair[1].size))
