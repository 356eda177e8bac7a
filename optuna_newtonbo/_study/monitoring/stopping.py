"""A callback that ends a study once it has stopped gaining."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate

from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._study.samplers import arguments
from optuna_newtonbo._study.storage import optuna_private, record

# The window has one more trial for each parameter, since a gradient takes that many to learn.
_WINDOW = 30
# If each window gains two thirds of the one before, all later ones sum to twice the last.
_LATER_GAINS = 2.0


def has_converged(best: Sequence[float], n_params: int, min_gain: float) -> bool:
    """``best`` is the lowest value so far, from the end of the start design on."""
    window = _WINDOW + n_params
    return len(best) > window and _LATER_GAINS * (best[-1 - window] - best[-1]) <= min_gain


def _in_start_design(trial: FrozenTrial) -> bool:
    try:
        found = record.read(trial)
    except record.DamagedRecordError:
        return False
    return found is not None and found.kind == "start"


def _value(trial: FrozenTrial, sign: float) -> float:
    if trial.state != TrialState.COMPLETE or not math.isfinite(trial.values[0]):
        return math.inf
    violated = any(value > 0 for value in optuna_private.constraints(trial).values())
    return math.inf if violated else sign * trial.values[0]


class ConvergenceCallback:
    """Callback that stops a study once more trials are unlikely to gain ``min_gain``.

    That is when the last 30 trials, plus one for each parameter, have improved the best feasible
    value by half of ``min_gain`` or less. Failed trials and the start design do not count. It
    keeps no state, so it works with parallel workers and resumed studies.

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
        if any(map(_in_start_design, trials[-_WINDOW - n_params :])):
            return False
        sign = -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0
        best = list(accumulate((_value(trial, sign) for trial in trials), min))
        return has_converged(best, n_params, self.min_gain)
