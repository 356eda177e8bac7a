"""The point to take from a study whose best trial may only be its luckiest."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import CategoricalDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.answers.best_point import best_in_hull, cautious_values
from optuna_newtonbo._core.answers.limits import SAFETY, Limits
from optuna_newtonbo._core.answers.predictor import Predictor
from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.space.conditions import unused_columns
from optuna_newtonbo._study.monitoring.study_model import StudyModel, argument_of, current_model
from optuna_newtonbo._study.monitoring.user_params import point_of
from optuna_newtonbo._study.samplers import isolation
from optuna_newtonbo._study.samplers.newtonbo import NewtonBOSampler
from optuna_newtonbo._study.samplers.validity import IsValid, holds_for
from optuna_newtonbo._study.storage import record
from optuna_newtonbo._study.trials.reader import TrialReader

_MIN_TRIALS = 10


class NoRecommendationError(ValueError):
    pass


@dataclass(frozen=True, kw_only=True)
class Recommendation:
    """What :func:`recommend` returns.

    Attributes:
        params:
            The parameters to use. In a conditional space, only the active ones.
        value:
            The objective's predicted value there, without noise.
        std:
            The standard deviation of that prediction, in the objective's units. A single new
            evaluation scatters more, by the noise.
    """

    params: dict[str, Any]
    value: float
    std: float


def recommend(study: Study) -> Recommendation:
    """Return the point that is best once the noise is averaged out.

    With a noisy objective, ``study.best_params`` is the luckiest trial and ``study.best_value``
    flatters it. This takes the feasible trial that :func:`predict` expects most of, and moves its
    floats towards other trials while the prediction improves. If the values show no noise, it
    returns the best feasible trial. Only trials of today's script count. If the study was run with
    ``is_valid`` and its sampler now lacks that function, it returns a trial that passed the test.

    Args:
        study:
            A study of one objective, filled by any sampler.

    Returns:
        The parameters, and the value to expect of them.

    Raises:
        TypeError: If ``study`` is no study.
        ValueError: If the study has several objectives, fewer than 10 complete or pruned
            trials, or no complete one that is feasible.
    """
    reader, model = current_model(study, "recommend")
    try:
        return recommendation(reader, model, study.sampler)
    except NoRecommendationError as error:
        raise ValueError(f"Cannot recommend a point: {error}.") from None


def _check_results(reader: TrialReader) -> None:
    if len(reader.signs) > 1:
        raise NoRecommendationError(
            f"the study has {len(reader.signs)} objectives, so no one point is best; "
            "study.best_trials has its Pareto front"
        )
    scores = {n: score for n, score in reader.replay.results.items() if score is not None}
    n_pruned = len(reader.replay.pruned)
    if len(scores) + n_pruned < _MIN_TRIALS:
        raise NoRecommendationError(
            f"it takes {_MIN_TRIALS} complete trials with a finite value, or pruned ones with a "
            f"report, and the study has {len(scores) + n_pruned}"
        )
    if not scores:
        raise NoRecommendationError("no trial is complete")


def _validity(reader: TrialReader, sampler: BaseSampler | None) -> IsValid | None:
    """The sampler's test of points, or else what the study remembers of one."""
    if (is_valid := argument_of(sampler, "is_valid")) is not None:
        return partial(holds_for, is_valid)
    if tested := [t for t in reader.finished if record.VALID_KEY in t.system_attrs]:
        passed = [t for t in tested if t.system_attrs[record.VALID_KEY] is True]
    elif not isinstance(sampler, NewtonBOSampler) and any(
        own.version < record.FIRST_WITH_VALIDITY for own in reader.records.values()
    ):
        # The study may have had a test, which every trial with a planned point has passed.
        passed = [reader.trials[number] for number, own in reader.records.items() if own.space]
    else:
        return None
    known = {_key(trial.params) for trial in passed}
    return lambda params: _key(params) in known


def lacks_is_valid(reader: TrialReader, sampler: BaseSampler | None) -> bool:
    """Whether the study may have had such a test, which now no untried settings can be put to."""
    return argument_of(sampler, "is_valid") is None and _validity(reader, sampler) is not None


def _key(params: dict[str, Any]) -> str:
    return repr(sorted(params.items()))


def limits_of(model: StudyModel, sampler: BaseSampler | None, params: dict[str, Any]) -> Limits:
    """``params`` has the constants that ``is_valid`` may ask for."""
    if (is_valid := argument_of(sampler, "is_valid")) is None:
        return Limits(model.belief, model.constraints)
    space = model.space
    constants = {name: value for name, value in params.items() if name not in space.indices}

    def are_valid(X: Array) -> Mask:
        unused = unused_columns(model.conditions, space.cube, X)[:, space.cube.first_columns]
        settings = (
            {
                name: value
                for name, value, off in zip(space.names, values, row, strict=True)
                if not off
            }
            for values, row in zip(space.values(X), unused, strict=True)
        )
        return np.array([holds_for(is_valid, constants | own) for own in settings], bool)

    return Limits(model.belief, model.constraints, are_valid)


def recommendation(
    reader: TrialReader, model: StudyModel | None, sampler: BaseSampler | None = None
) -> Recommendation:
    _check_results(reader)
    if model is None:
        raise NoRecommendationError("no parameter has more than one value")
    is_valid, predictor = _validity(reader, sampler), model.predictors[0]
    with isolation.numerics():
        rows = _candidates(model, is_valid)
        if predictor.is_noisy:
            params, x = _best_point(model, rows, is_valid)
        else:
            row = rows[predictor.y[rows].argmin()]
            params, x = model.trials[row].params, model.table.X[row]
        value, _, std = (float(moment[0]) for moment in predictor.predict(x[None]))
    return Recommendation(params=dict(params), value=reader.signs[0] * value, std=std)


def _candidates(model: StudyModel, is_valid: IsValid | None) -> Indices:
    """The rows of the trials that may be recommended."""
    table = model.table
    rows = np.flatnonzero(table.measured & table.reachable & ~model.belief.left_out)
    if is_valid is not None:
        rows = rows[np.array([is_valid(model.trials[row].params) for row in rows], bool)]
    if not len(rows):
        valid = "is known to be valid, and " * (is_valid is not None)
        raise NoRecommendationError(f"no complete trial {valid}lies within today's ranges")
    if not len(rows := rows[table.violations[rows] == 0]):
        raise NoRecommendationError("no complete trial keeps all the constraints")
    noisy = [constraint for constraint in model.constraints if constraint.is_noisy]
    if not len(rows := rows[_keeps(noisy, table.X[rows])]):
        raise NoRecommendationError("no trial keeps the constraints by more than their noise")
    return rows


def _keeps(constraints: list[Predictor], X: Array) -> Mask:
    keeps = np.ones(len(X), bool)
    for constraint in constraints:
        value, _, std = constraint.predict(X)
        keeps &= value + SAFETY * std <= 0
    return keeps


def _best_point(
    model: StudyModel, rows: Indices, is_valid: IsValid | None
) -> tuple[dict[str, Any], Array]:
    """Only floats move, and only towards trials of the same branch, so the point is a real one."""
    X, emulator = model.table.X, model.predictors[0].emulator
    row = rows[cautious_values(emulator, X[rows]).argmin()]
    trial = model.trials[row]
    peers = [r for r in rows if model.trials[r].distributions == trial.distributions]
    if len(peers) < len(rows):
        # Which floats open a branch may depend on the choices.
        peers = [r for r in peers if _choices(model.trials[r]) == _choices(trial)]
    floats = [
        j
        for j, parameter in enumerate(model.space.parameters)
        if model.space.cube.continuous[j]
        and not model.absent[row, j]
        and parameter.kind != "dependent"
        and parameter.pin is None
    ]
    corners = np.tile(X[row], (len(peers), 1))
    corners[:, floats] = X[peers][:, floats]

    def params_at(x: Array) -> dict[str, Any]:
        values = model.space.values(x[None])[0]
        return trial.params | {model.space.names[j]: values[j] for j in floats if x[j] != X[row, j]}

    def is_safe(points: Array) -> Mask:
        safe = _keeps(model.constraints, points)
        if bound := model.belief.success:
            mean, std = bound.gp.predict(points)
            safe &= mean + SAFETY * std <= bound.threshold
        return safe if is_valid is None else safe & [is_valid(params_at(x)) for x in points]

    x = best_in_hull(emulator, X[row], corners, is_safe)
    params = params_at(x)
    return params, point_of(model, params)


def _choices(trial: FrozenTrial) -> dict[str, float]:
    return {
        name: d.to_internal_repr(trial.params[name])
        for name, d in trial.distributions.items()
        if isinstance(d, CategoricalDistribution)
    }
