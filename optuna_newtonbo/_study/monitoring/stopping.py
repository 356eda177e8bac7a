"""A callback that ends a study once it has stopped gaining."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.space.observations import typical
from optuna_newtonbo._study.monitoring.study_model import arrange
from optuna_newtonbo._study.samplers import arguments
from optuna_newtonbo._study.storage import optuna_private, record
from optuna_newtonbo._study.trials.reader import read_study

# The window has one more trial for each parameter, since a gradient takes that many to learn.
_WINDOW = 30
# If each window gains two thirds of the one before, all later ones sum to twice the last.
_LATER_GAINS = 2.0
# A branch counts as tuned after this many trials for each parameter of its own. The sampler may
# have ruled it out, so the wait for that ends after this many windows without a gain.
_TRIALS_A_PARAMETER, _MAX_WINDOWS = 6, 3


def window(n_params: int) -> int:
    return _WINDOW + n_params


def has_converged(
    best: Sequence[float], n_params: int, min_gain: float, n_windows: int = 1
) -> bool:
    """``best`` is the lowest value so far, from the end of the start design on."""
    size = n_windows * window(n_params)
    return len(best) > size and _LATER_GAINS * (best[-1 - size] - best[-1]) <= min_gain


def _has_found_something(values: Sequence[float]) -> bool:
    """Not on a plateau, where the best value is that of most of the first trials."""
    finite = [value for value in values if math.isfinite(value)]
    return min(finite) < typical(np.array(finite))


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


def _of_todays_script(study: Study, trials: list[FrozenTrial]) -> list[FrozenTrial]:
    """Those since the latest edit, less the values that a repeat has refuted."""
    if not (reader := read_study(study)).space():
        return trials
    arrays, table = arrange(reader)
    if arrays.script.in_doubt:
        return []
    passed_over = arrays.left_behind() | set(table.numbers[table.refuted].tolist())
    return [t for t in trials if t.number >= arrays.script.since and t.number not in passed_over]


def _has_an_untuned_branch(trials: list[FrozenTrial]) -> bool:
    shapes = Counter(frozenset(trial.params) for trial in trials if trial.values)
    shared = frozenset.intersection(*shapes) if shapes else frozenset()
    return any(count < _TRIALS_A_PARAMETER * len(names - shared) for names, count in shapes.items())


class ConvergenceCallback:
    """Callback that stops a study once more trials are unlikely to gain ``min_gain``.

    That is when the last 30 trials, plus one for each parameter, have improved the best feasible
    value by half of ``min_gain`` or less. Failed trials, the start design and trials from before
    an edit of the script do not count. While a branch has had few trials, it waits up to three
    times as long. It never stops while the best value is that of most of the first trials.
    It keeps no state, so it works with parallel workers and resumed studies.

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
        if any(map(_in_start_design, trials[-window(n_params) :])):
            return False
        n_random = optuna_private.n_startup_trials(study)
        sign = -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0

        def converged(trials: list[FrozenTrial], n_windows: int = 1) -> bool:
            values = [_value(trial, sign) for trial in trials]
            best = list(accumulate(values, min))[max(n_random - 1, 0) :]
            return has_converged(best, n_params, self.min_gain, n_windows) and _has_found_something(
                values
            )

        # The cheap test comes first.
        if not converged(trials):
            return False
        trials = _of_todays_script(study, trials)
        return converged(trials, _MAX_WINDOWS if _has_an_untuned_branch(trials) else 1)
