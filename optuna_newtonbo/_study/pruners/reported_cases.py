"""The race for a script that reports each case under its number, as for WilcoxonPruner."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.pruning.racing import Estimate
from optuna_newtonbo._study.pruners.standings import Standings, next_look
from optuna_newtonbo._study.trials.cases import reports_of
from optuna_newtonbo._study.trials.reader import TrialReader


class Verdict(NamedTuple):
    # The trial's scores, with NaN for the cases to come, if it was judged.
    scores: Array | None = None
    # Only if it should stop.
    estimate: Estimate | None = None
    # Whether its reports must be judged as a learning curve instead.
    is_a_curve: bool = False


class ReportedCases:
    def __init__(self, reader: TrialReader) -> None:
        self._standings = Standings(reader)
        # For each running trial, the number of reports at which it is next judged.
        self._due: dict[int, int] = {}
        self._are_shuffled = False

    def catch_up(self) -> None:
        self._standings.catch_up()
        running = {trial.number for trial in self._standings.reader.running()}
        self._due = {number: due for number, due in self._due.items() if number in running}

    def judge(self, trial: FrozenTrial) -> Verdict:
        if not self._standings.scores.are_reported:
            return Verdict(is_a_curve=True)
        layout, n_reports = self._standings.scores.latest, len(trial.intermediate_values)
        if layout is None or not self._due.get(trial.number, 0) <= n_reports < layout.n_cases:
            return Verdict()
        known, (steps, values) = np.frombuffer(layout.steps), reports_of(trial)
        referee = self._standings.referee(layout)
        if not (referee and np.isin(steps, known).all() and np.isfinite(values).all()):
            return Verdict()
        cases = known.searchsorted(steps)
        self._are_shuffled |= bool(cases[-1] >= n_reports)
        # The script may return the mean so far, which must not pass for the best value.
        if referee.signs[0] * values.mean() <= referee.best:
            return Verdict()
        scores = np.full((layout.n_cases, 1), np.nan)
        scores[cases, 0] = values
        # If every trial begins with the same misleading cases, a race stops all the good ones.
        if not (self._are_shuffled or referee.race.listed_order_is_fair):
            return Verdict(scores, is_a_curve=True)
        if (estimate := referee.judge(trial, cases, values[:, None])) is None:
            self._due[trial.number] = next_look(n_reports)
        return Verdict(scores, estimate)
