"""Conditional parameters: when the objective asks for each, as learned from the trials."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.space.cube import Cube

_MAX_CLAUSES = 4
# A clause must account for this share of the absences that are still unexplained.
_MIN_EXPLAINED = 0.4
# So many complete trials in a row show that the script has gained or lost a parameter.
TRIALS_AFTER_AN_EDIT = 3


class Clause(NamedTuple):
    """Holds while the columns of one parameter, the switch, are within these bounds."""

    switch: slice
    low: Array
    high: Array

    def holds(self, X: Array) -> Mask:
        switch = X[:, self.switch]
        return np.maximum(self.low - switch, switch - self.high).max(1) <= 1e-9


class Condition(NamedTuple):
    """These parameters, with these columns, are in use while all the clauses hold."""

    parameters: Mask
    columns: Mask
    clauses: tuple[Clause, ...] = ()
    # Whether the script was edited to ask for them, or to ask no more.
    added: bool = False
    removed: bool = False
    # Whether the clauses and edits explain every trial that lacks these parameters.
    exact: bool = True

    def holds(self, X: Array) -> Mask:
        holds = np.full(len(X), not self.removed)
        for clause in self.clauses:
            holds &= clause.holds(X)
        return holds


def _best_clause(cube: Cube, having: Array, lacking: Array, usable: Mask) -> Clause | None:
    """The clause that excludes most of ``lacking``. Ties go to a category, then to a grid."""
    n = cube.n_ordered
    low, high = having.min(0), having.max(0)
    below, above = lacking < low - 1e-9, lacking > high + 1e-9
    excluded = np.logical_or.reduceat(below | above, cube.first_columns, axis=1).sum(0) * usable
    preference = np.concatenate([(cube.step > 0) / 4, np.full(len(cube.n_choices), 0.5)])
    best = int((excluded + preference).argmax())
    if excluded[best] < _MIN_EXPLAINED * len(lacking):
        return None
    if best >= n:
        block = cube.blocks[best - n]
        return Clause(block, low[block], high[block])
    # Each bound lies halfway to the nearest trial that lacks the parameter, or at infinity.
    lower = (low[best] + lacking[below[:, best], best].max(initial=-np.inf)) / 2
    upper = (high[best] + lacking[above[:, best], best].min(initial=np.inf)) / 2
    return Clause(slice(best, best + 1), np.array([lower]), np.array([upper]))


def _explain(
    condition: Condition, cube: Cube, X: Array, having: Indices, lacking: Indices, usable: Mask,
    complete: Mask,
) -> Condition:  # fmt: skip
    while len(lacking):
        clause = None
        if len(condition.clauses) < _MAX_CLAUSES:
            clause = _best_clause(cube, X[having], X[lacking], usable)
        rest = lacking[clause.holds(X[lacking])] if clause else lacking
        if len(rest) and len(certain := lacking[complete[lacking]]):
            if certain[-1] < having[0] and len(having) >= TRIALS_AFTER_AN_EDIT:
                return condition._replace(added=True)
            later = np.count_nonzero(certain > having[-1])
            if later >= TRIALS_AFTER_AN_EDIT and not np.any(
                (having[0] < certain) & (certain < having[-1])
            ):
                return condition._replace(removed=True)
        if clause is None:
            return condition._replace(exact=False)
        condition, lacking = condition._replace(clauses=(*condition.clauses, clause)), rest
    return condition


def infer_conditions(
    cube: Cube, X: Array, absent: Mask, telling: Mask, complete: Mask
) -> list[Condition]:
    """The conditions, switches first. ``absent`` has a column for each parameter.

    Rows are in the order of time. Only an absence from a ``telling`` row counts, since the other
    trials were cut short. A wrong condition is corrected once a trial contradicts it.
    """
    if not absent[telling].any():
        return []
    groups: dict[bytes, list[int]] = {}
    for parameter in np.argsort(absent.sum(0), kind="stable").tolist():
        groups.setdefault(absent[:, parameter].tobytes(), []).append(parameter)
    conditions = []
    for group in groups.values():
        missing = absent[:, group[0]]
        having, lacking = np.flatnonzero(~missing), np.flatnonzero(missing & telling)
        if len(having) and len(lacking):
            parameters = np.zeros(absent.shape[1], bool)
            parameters[group] = True
            usable = ~absent[having].any(0) & ~parameters
            always = Condition(parameters, cube.per_column(parameters))
            conditions.append(_explain(always, cube, X, having, lacking, usable, complete))
    return conditions


def unused_columns(conditions: list[Condition], cube: Cube, X: Array) -> Mask:
    unused, X = np.zeros(X.shape, bool), X.copy()
    for condition in conditions:
        if (off := ~condition.holds(X)).any():
            unused |= (cells := off[:, None] & condition.columns)
            # An unused parameter may be the switch of a later condition, so reset it first.
            np.copyto(X, cube.absent_point, where=cells)
    return unused


def outdated(conditions: list[Condition], X: Array, absent: Mask) -> Mask:
    """The rows that today's script could not give, because it gained or lost a parameter."""
    rows = np.zeros(len(X), bool)
    for condition in conditions:
        missing = absent[:, condition.parameters.argmax()]
        if condition.removed:
            rows |= ~missing
        elif condition.added:
            rows |= missing & condition.holds(X)
    return rows


def without_unused(conditions: list[Condition], cube: Cube, X: Array) -> Array:
    """Each unused parameter goes where the table has it, so that it promises nothing new."""
    return np.where(unused_columns(conditions, cube, X), cube.absent_point, X) if conditions else X
