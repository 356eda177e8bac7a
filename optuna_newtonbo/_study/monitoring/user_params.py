"""A user's dict of parameters as a point of the cube, or the reason why it is none."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, cast

import numpy as np
from optuna.distributions import BaseDistribution, IntDistribution

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.space.conditions import unused_columns
from optuna_newtonbo._study.monitoring.study_model import StudyModel
from optuna_newtonbo._study.space import ranges
from optuna_newtonbo._study.space.ranges import Range


def _fault(distribution: BaseDistribution, value: Any) -> str | None:
    if not isinstance(distribution, Range):
        is_known = ranges.cell(distribution, value) is not None
        return None if is_known else f"its choices are {list(vars(distribution)['choices'])}"
    if not isinstance(value, Real) or not -1e308 < cast(float, value) < 1e308:
        return "it must be a finite number"
    if distribution.log and value <= 0:
        return "its scale is logarithmic, so it must be above 0"
    if isinstance(distribution, IntDistribution) and value != math.floor(value):
        return "it must be an integer"
    if distribution.single() and not math.isclose(value, distribution.low):
        return f"every trial has {distribution.low}"
    return None


def _check(name: str, distribution: BaseDistribution, value: Any) -> None:
    if fault := _fault(distribution, value):
        raise ValueError(f"The parameter {name!r} cannot be {value!r}: {fault}.")


def point_of(model: StudyModel, params: Mapping[str, Any]) -> Array:
    """Parameters of other branches may be given, and are passed over."""
    if not isinstance(params, Mapping):
        raise TypeError(f"The parameters must be a dict, got {type(params).__name__}.")
    space, cube = model.space, model.space.cube
    if unknown := params.keys() - model.distributions.keys():
        raise ValueError(f"No trial of this study has the parameters {sorted(unknown, key=str)}.")
    # Only a trial knows the ranges that depend on other parameters.
    for trial, x, measured in zip(model.trials, model.table.X, model.table.measured, strict=True):
        if measured and trial.params == params:
            return x
    for name in params.keys() - space.indices.keys():
        _check(name, model.distributions[name], params[name])
    for p in space.parameters:
        if p.name in params and p.kind != "branch":
            _check(p.name, p.distribution, params[p.name])
    x = cube.encode(space.numbers(params, {})[None])
    unused = unused_columns(model.conditions, cube, x)[0]
    # Where no rule is known to say when the script asks for a parameter, it may be left out.
    optional = {j for c in model.conditions if not c.exact for j in np.flatnonzero(c.parameters)}
    for j in np.flatnonzero(~unused[cube.first_columns]).tolist():
        p = space.parameters[j]
        if p.name in params:
            _check(p.name, p.distribution, params[p.name])
        elif j not in optional:
            raise ValueError(f"The parameter {p.name!r} is missing.")
    return np.where(unused, cube.absent_point, x[0])
