"""The scores of a study's trials on their cases, whether ``race`` stored them or a script reported
them one by one.
"""

from __future__ import annotations

from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.pruning.racing import Scored
from optuna_newtonbo._study.storage import case_scores

# A value is the mean of the reports if it is within this share of their standard deviation of it.
_SAME_MEAN, _ROUNDING = 1e-3, 1e-12
# So many of the latest stopped trials help to show the cases' scales.
_LATEST_STOPPED = 32


class Layout(NamedTuple):
    """Trials can be paired if they share this."""

    n_cases: int
    # The steps under which the cases were reported, or none for those of ``race``.
    steps: bytes = b""


def reports_of(trial: FrozenTrial) -> tuple[Array, Array]:
    """The steps in rising order, and their values."""
    reports = trial.intermediate_values
    steps, values = np.fromiter(reports, float), np.fromiter(reports.values(), float)
    return steps[order := steps.argsort()], values[order]


class CaseScores:
    """Takes each finished trial once. It keeps the means, and unpacks scores when asked."""

    def __init__(self, n_objectives: int) -> None:
        self._n_objectives = n_objectives
        # By trial number, the mean scores of each complete trial that scored every case.
        self.whole: dict[Layout, dict[int, Array]] = defaultdict(dict)
        self.stopped: dict[int, deque[Scored]] = defaultdict(lambda: deque(maxlen=_LATEST_STOPPED))
        self.latest: Layout | None = None
        self.n_whole = self.n_scored = self.n_skipped = 0
        # How many more of the complete trials return the mean of their reports than do not.
        self._votes = 0

    @property
    def are_reported(self) -> bool:
        """Whether the script reports a score for each case, and not a learning curve."""
        return self._votes > 0

    def add(self, trial: FrozenTrial) -> None:
        if summary := case_scores.summary(trial):
            n_cases, n_scored, estimate = summary
            self.n_scored += n_scored
            self.n_skipped += n_cases - n_scored
            if (scores := case_scores.read(trial, n_cases, self._n_objectives)) is None:
                return
            if estimate is None:
                self._add_whole(trial, Layout(n_cases), scores)
            else:
                cases = np.flatnonzero(np.isfinite(scores).all(1))
                self.stopped[n_cases].append(Scored(cases, scores[cases]))
        elif trial.state == TrialState.COMPLETE and len(trial.intermediate_values) > 1:
            steps, values = reports_of(trial)
            if np.isfinite(spread := values.std()) and len(steps) <= case_scores.MAX_CASES:
                gap = abs(values.mean() - trial.values[0])
                is_their_mean = gap <= _SAME_MEAN * spread + _ROUNDING * abs(values[0])
                # Equal reports are a flat curve as well.
                self._votes += (1 if is_their_mean else -1) * bool(np.ptp(values))
                if is_their_mean:
                    self.n_scored += len(steps)
                    self._add_whole(trial, Layout(len(steps), steps.tobytes()), values[:, None])

    def _add_whole(self, trial: FrozenTrial, layout: Layout, scores: Array) -> None:
        means = scores.mean(0)
        if trial.state == TrialState.COMPLETE and np.isfinite([means, trial.values]).all():
            self.whole[layout][trial.number], self.latest = means, layout
            self.n_whole += 1

    def of(self, trial: FrozenTrial, layout: Layout) -> Array:
        """A whole trial's scores, as cases by objectives."""
        if layout.steps:
            return reports_of(trial)[1][:, None]
        scores = case_scores.read(trial, layout.n_cases, self._n_objectives)
        assert scores is not None
        return scores
