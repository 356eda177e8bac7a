"""The point to take from a study whose best trial may only be its luckiest."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import CategoricalDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.acquisition.posterior import Posterior
from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.belief.noise import (
    LEAST_FOR_NOISE,
    best_in_hull,
    cautious_mean,
    unwarped_std,
)
from optuna_newtonbo._study.monitoring.study_model import StudyModel, current_model
from optuna_newtonbo._study.samplers import isolation
from optuna_newtonbo._study.samplers.newtonbo import NewtonBOSampler
from optuna_newtonbo._study.samplers.validity import IsValid, holds_for
from optuna_newtonbo._study.storage import record
from optuna_newtonbo._study.trials.pruning import has_report
from optuna_newtonbo._study.trials.reader import TrialReader

_MIN_TRIALS = 10
# An untried point must keep each constraint by this many standard deviations.
_SAFETY = 2.0
# In standard deviations of the noise.
_BEYOND_LUCK = 2.5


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
    flatters it. This fits a Gaussian process to the complete trials, takes the feasible one that
    it predicts to be best, and moves its floats towards other trials while the prediction improves.
    If the trials have reported residuals, their model serves. If the values show no noise, or too
    few trials are complete to tell, it returns the best feasible trial. If the study was run with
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


def _check_results(reader: TrialReader, is_valid: IsValid | None) -> None:
    if len(reader.signs) > 1:
        raise NoRecommendationError(
            f"the study has {len(reader.signs)} objectives, so no one point is best; "
            "study.best_trials has its Pareto front"
        )
    scores = {n: score for n, score in reader.replay.results.items() if score is not None}
    n_pruned = sum(t.state == TrialState.PRUNED and has_report(t) for t in reader.finished)
    if len(scores) + n_pruned < _MIN_TRIALS:
        raise NoRecommendationError(
            f"it takes {_MIN_TRIALS} complete trials with a finite value, or pruned ones with a "
            f"report, and the study has {len(scores) + n_pruned}"
        )
    if not scores:
        raise NoRecommendationError("no trial is complete")
    ranked = sorted(scores, key=scores.__getitem__)
    best = next((n for n in ranked if not is_valid or is_valid(reader.trials[n].params)), None)
    if best is None:
        raise NoRecommendationError("no complete trial is known to be valid")
    if scores[best].violation:
        raise NoRecommendationError("no complete trial keeps all the constraints")


def _validity(reader: TrialReader, sampler: BaseSampler | None) -> IsValid | None:
    """The sampler's test of points, or else what the study remembers of one."""
    given = sampler._given if isinstance(sampler, NewtonBOSampler) else {}
    if (is_valid := given.get("is_valid")) is not None:
        return partial(holds_for, is_valid)
    if tested := [t for t in reader.finished if record.VALID_KEY in t.system_attrs]:
        passed = [t for t in tested if t.system_attrs[record.VALID_KEY] is True]
    elif not given and any(
        own.version < record.FIRST_WITH_VALIDITY for own in reader.records.values()
    ):
        # The study may have had a test, which every trial with a planned point has passed.
        passed = [reader.trials[number] for number, own in reader.records.items() if own.space]
    else:
        return None
    known = {_key(trial.params) for trial in passed}
    return lambda params: _key(params) in known


def _key(params: dict[str, Any]) -> str:
    return repr(sorted(params.items()))


def recommendation(
    reader: TrialReader, model: StudyModel | None, sampler: BaseSampler | None = None
) -> Recommendation:
    is_valid = _validity(reader, sampler)
    _check_results(reader, is_valid)
    if model is None:
        raise NoRecommendationError("no parameter has more than one value")
    with isolation.numerics():
        rows = model.belief.sound_rows
        feasible = rows[model.table.violations[rows] == 0]
    if is_valid is not None:
        feasible = feasible[[is_valid(model.trials[row].params) for row in feasible]]
    if not len(feasible):
        raise NoRecommendationError("no feasible trial lies within the latest ranges")
    with isolation.numerics():
        params, value, std = _best(model, feasible, is_valid)
    return Recommendation(params=dict(params), value=reader.signs[0] * value, std=std)


def _best(
    model: StudyModel, rows: Indices, is_valid: IsValid | None
) -> tuple[dict[str, Any], float, float]:
    belief, y = model.belief, model.table.Y[:, 0]
    row = rows[y[rows].argmin()]
    if len(belief.sound_rows) < LEAST_FOR_NOISE:
        std = belief.predictors[0].predict(model.table.X[[row]]).mean_std[0]
        return model.trials[row].params, float(y[row]), float(std)
    gp, warp, is_noisy, scatter = belief.noise
    as_seen = (
        model.trials[row].params,
        float(y[row]),
        unwarped_std(warp, float(warp(y[[row]])[0]), scatter),
    )
    if not is_noisy:
        return as_seen
    if (squares := belief.of_residuals) and row in squares.rows:
        params, x = _best_point(model, squares.model, np.intersect1d(rows, squares.rows), is_valid)
        norm, doubt = squares.model.predict(x[None])
        low, value, high = squares.value(norm + doubt * np.array([-1, 0, 1])).tolist()
        return params, value, (high - low) / 2
    # A trial far worse than predicted shows a wall that the smooth model has missed.
    surprises = warp(y[rows]) - gp.predict(model.table.X[rows])[0]
    explained = rows[(surprises <= _BEYOND_LUCK * scatter) | (rows == row)]
    params, x = _best_point(model, gp, explained, is_valid)
    mean, std = (float(moment[0]) for moment in gp.predict(x[None]))
    # A smooth model takes a narrow optimum for noise, but luck would not strike twice in one place.
    nearest = rows[np.square(model.table.X[rows] - model.table.X[row]).sum(1).argsort()[:2]]
    if warp(y[nearest]).max() < mean - _BEYOND_LUCK * scatter:
        return as_seen
    return params, warp.invert(mean), unwarped_std(warp, mean, std)


def _best_point(
    model: StudyModel, gp: Posterior, rows: Indices, is_valid: IsValid | None
) -> tuple[dict[str, Any], Array]:
    """Only floats move, and only towards trials of the same branch, so the point is a real one."""
    X = model.table.X
    row = rows[cautious_mean(gp, X[rows]).argmin()]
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
        safe = np.ones(len(points), bool)
        for bound in model.belief.constraints:
            mean, std = bound.gp.predict(points)
            safe &= mean + _SAFETY * std <= bound.threshold
        return safe if is_valid is None else safe & [is_valid(params_at(x)) for x in points]

    x = best_in_hull(gp, X[row], corners, is_safe)
    return params_at(x), x


def _choices(trial: FrozenTrial) -> dict[str, float]:
    return {
        name: d.to_internal_repr(trial.params[name])
        for name, d in trial.distributions.items()
        if isinstance(d, CategoricalDistribution)
    }
