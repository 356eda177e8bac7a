"""When to stop: what more trials may gain, for the report and for ``ConvergenceCallback``."""

from __future__ import annotations

import math
import weakref
from collections import deque
from typing import NamedTuple

import numpy as np
from optuna import Study
from optuna.samplers import BaseSampler
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.answers import convergence, noise
from optuna_newtonbo._core.space.observations import typical
from optuna_newtonbo._study.monitoring.recommendation import (
    NoRecommendationError,
    Recommendation,
    limits_of,
    recommendation,
)
from optuna_newtonbo._study.monitoring.study_model import StudyModel, current_model
from optuna_newtonbo._study.monitoring.user_params import point_of
from optuna_newtonbo._study.samplers import arguments, isolation
from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.trials.reader import TrialReader

# A search needs so many results, and one for each parameter, before it can be seen to settle.
# With many parameters it may pause before it has found them all, so it needs so many for each.
_LEAST_RESULTS, RESULTS_A_PARAMETER = 20, 3
# A branch counts as tuned after this many trials for each parameter of its own. The sampler may
# have ruled it out, so an untuned one makes the wait only so many times longer.
_TRIALS_A_PARAMETER, _LONGER_WAIT = 6, 3
# The model is not asked while so many latest trials, and one for each parameter, gained min_gain.
_LATEST = 5
# Another sampler has not tried where the model hopes, so it may leave this multiple of the hope.
_AFTER_ANOTHER = 2.0
# A fit is costly, so its verdict to go on stands until the trials have grown by this factor.
_REVIEW_GROWTH = 1.12
# The studies that were last judged, each with its number of results and its possible gain then.
_verdicts: deque[tuple[weakref.ref[Study], int, float]] = deque(maxlen=16)


class NoOutlookError(Exception):
    """The trials say nothing of what is to come. The message says why."""


class Outlook(NamedTuple):
    # What the most hopeful settings gain over the recommended ones.
    hope: float
    # How far the best trial has lately pulled ahead. A prediction may be sure and wrong, as on a
    # slope that bends, but a search that still leaves its other trials behind is not done.
    lead: float
    # How far the recommended settings' own value is in doubt.
    doubt: float
    has_had_time: bool
    is_exhausted: bool = False
    # How far the value lies above a floor, if it seems to have one.
    room: float = math.inf
    is_of_our_sampler: bool = True

    @property
    def possible_gain(self) -> float:
        """By as many trials again, of our sampler."""
        hope = self.hope * (1 if self.is_of_our_sampler else _AFTER_ANOTHER)
        return min(hope + self.lead + self.doubt, self.room)


def is_of_our_sampler(reader: TrialReader) -> bool:
    return 2 * len(reader.records) > len(reader.finished)


def least_results(n_params: int) -> int:
    return max(_LEAST_RESULTS + n_params, RESULTS_A_PARAMETER * n_params)


def outlook(
    reader: TrialReader,
    model: StudyModel | None,
    sampler: BaseSampler | None,
    point: Recommendation | None = None,
) -> Outlook:
    try:
        point = point or recommendation(reader, model, sampler)
    except NoRecommendationError as error:
        raise NoOutlookError(str(error)) from None
    assert model
    if model.script.in_doubt:
        raise NoOutlookError("the script seems to have changed in the latest trials")
    table, predictor, cube = model.table, model.predictors[0], model.space.cube
    with isolation.numerics():
        x, limits = point_of(model, point.params), limits_of(model, sampler, point.params)
        free = cube.per_column(np.array([p.pin is None for p in model.space.parameters]))
        moves = convergence.Moves(cube, model.conditions, x, free)
        tried = table.X[~table.outdated & ~table.failed_by_accident]
        if not predictor.is_noisy and convergence.is_exhausted(moves, limits, tried):
            return Outlook(0.0, 0.0, 0.0, has_had_time=True, is_exhausted=True)
        known = predictor.y[predictor.known]
        if known.min() >= typical(known):
            raise NoOutlookError("no trial is better than most of the first ones")
        values = np.full(len(table.X), np.inf)
        rows = model.usable_rows
        rows = rows[np.unique(table.first_at[rows], return_index=True)[1]]
        values[rows] = predictor.mean(table.X[rows])
        since = ~table.failed & (table.numbers >= model.script.since)
        n_params, n_since = len(point.params), int(since.sum())
        room = noise.room(known, reader.signs[0] * point.value + 2 * point.std)
        wait = least_results(n_params) * (_LONGER_WAIT if _has_an_untuned_branch(model) else 1)
        return Outlook(
            min(convergence.hope(predictor, moves, limits), room),
            convergence.lead(values[~table.failed], n_since // 2, n_params),
            # Where noise hides every pattern, the recommended settings may be no better than any.
            point.std * (2 if predictor.is_noisy and not predictor.is_trusted else 1),
            n_since >= wait and not _is_starting(reader, model, sampler),
            room=room,
            is_of_our_sampler=is_of_our_sampler(reader),
        )


def _has_an_untuned_branch(model: StudyModel) -> bool:
    """A few trials cannot show what a branch's best settings would score."""
    has = ~model.absent[~model.table.failed]
    return any(
        has[:, own.parameters].all(1).sum() < _TRIALS_A_PARAMETER * own.parameters.sum()
        for own in model.conditions
        if own.clauses and not own.removed
    )


def _is_starting(reader: TrialReader, model: StudyModel, sampler: BaseSampler | None) -> bool:
    """Whether the latest trials belong to a sampler's random start, or closely follow it."""
    starts = [number for number, own in reader.records.items() if own.kind == "start"]
    n_random = max(max(starts, default=-1) + 1, optuna_private.n_startup_trials(sampler))
    return int((model.table.numbers >= n_random).sum()) < _LEAST_RESULTS // 2


def _value(trial: FrozenTrial, sign: float) -> float:
    if trial.state != TrialState.COMPLETE or not math.isfinite(trial.values[0]):
        return math.inf
    violated = any(value > 0 for value in optuna_private.constraints(trial).values())
    return math.inf if violated else sign * trial.values[0]


def _possible_gain(study: Study) -> float:
    reader, model = current_model(study, "ConvergenceCallback")
    try:
        found = outlook(reader, model, study.sampler)
    except NoOutlookError:
        return math.inf
    return found.possible_gain if found.has_had_time else math.inf


class ConvergenceCallback:
    """Callback that stops a study once as many trials again are unlikely to gain ``min_gain``.

    It asks the model behind :func:`diagnose` what the most hopeful settings might gain over the
    recommended ones, and adds how far the best trial has lately pulled ahead, and how unsure noise
    leaves its value. With D parameters it first waits for 20 + D results, and at least 3 D, and
    again after each edit of the script. It never stops in the start design, or while no trial is
    better than most of the first ones. It reads only the study, so it works with parallel workers
    and resumed studies.

    Example:

        .. testcode::

            study.optimize(objective, n_trials=500, callbacks=[ConvergenceCallback(min_gain=0.01)])

    Args:
        min_gain:
            The smallest improvement that is worth more trials, in the objective's units.

    Raises:
        TypeError: If ``min_gain`` is no number.
        ValueError: If ``min_gain`` is negative.
    """

    def __init__(self, *, min_gain: float) -> None:
        self.min_gain = arguments.real("min_gain", min_gain, 0, math.inf)

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        if self.should_stop(study):
            study.stop()

    def should_stop(self, study: Study) -> bool:
        """Return whether the study has converged. Use it to end a loop of ``ask`` and ``tell``.

        Args:
            study:
                A study of one objective.

        Raises:
            ValueError: If the study has several objectives.
        """
        if len(study.directions) > 1:
            raise ValueError(
                f"ConvergenceCallback needs one objective; the study has {len(study.directions)}."
            )
        trials = study.get_trials(deepcopy=False, states=(TrialState.COMPLETE, TrialState.PRUNED))
        n_params = max((len(trial.params) for trial in trials), default=0)
        if len(trials) < least_results(n_params):
            return False
        with isolation.exclusive():
            for known, count, gain in _verdicts:
                stands = count <= len(trials) < _REVIEW_GROWTH * count
                if known() is study and stands and gain > self.min_gain:
                    return False
            sign = -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0
            values = [_value(trial, sign) for trial in trials]
            if not min(values[: -_LATEST - n_params]) - min(values) <= self.min_gain:
                return False
            _verdicts.append((weakref.ref(study), len(trials), gain := _possible_gain(study)))
        return gain <= self.min_gain and math.isfinite(gain)
