"""A study's trials, each read once: their records, their results and the regions they imply."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping

import numpy as np
from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.model.metric import Metric
from optuna_newtonbo._core.regions.region import Region, Score
from optuna_newtonbo._core.regions.replay import Replay
from optuna_newtonbo._core.space.observations import total_violation
from optuna_newtonbo._study.space.encoding import Encoding
from optuna_newtonbo._study.space.search_space import Parameters, SearchSpace
from optuna_newtonbo._study.storage import case_scores, optuna_private, record
from optuna_newtonbo._study.trials.pruning import has_report

MAX_TRIALS = 200_000
# A running trial counts as abandoned once this many later trials have finished, plus so many for
# each later one that still runs. That needs no clock, and a late result still counts.
_ABANDONED_AFTER, _ABANDONED_AFTER_EACH = 20, 4


class TrialReader:
    def __init__(self, study: Study) -> None:
        self.signs = [-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions]
        self.trials: list[FrozenTrial] = []
        # In the order of arrival.
        self.finished: list[FrozenTrial] = []
        self.records: dict[int, record.Record] = {}
        # By number, the trials that a race has stopped.
        self.stopped: dict[int, case_scores.Summary] = {}
        self.replay = Replay()
        self._unfinished: list[int] = []
        self._space = SearchSpace()
        self.n_results = 0
        self._warned = False

    def continues_into(self, trials: list[FrozenTrial]) -> bool:
        """Whether these trials continue those that were read, and are not of a namesake study."""
        if len(trials) < len(self.trials):
            return False
        if any(t.datetime_start not in (None, trials[0].datetime_start) for t in self.trials[:1]):
            return False
        return all(
            (trials[t.number].datetime_complete, trials[t.number].state)
            == (t.datetime_complete, t.state)
            for t in self.finished[-1:]
        )

    def read(self, trials: list[FrozenTrial]) -> None:
        if len(trials) > MAX_TRIALS:
            raise ValueError(f"The study has {len(trials):,} trials; the limit is {MAX_TRIALS:,}.")
        unread = [trials[n] for n in self._unfinished] + trials[len(self.trials) :]
        # All records first: one of a newer format raises, and then nothing has been half read.
        records = [self._read_record(trial) for trial in unread]
        self.trials, self._unfinished = trials, []
        for trial, found in zip(unread, records, strict=True):
            if found is not None:
                self.replay.kinds[trial.number] = found.kind
                self.records[trial.number] = found
                self.replay.place(trial.number, found.placement)
            if not trial.state.is_finished():
                self._unfinished.append(trial.number)
                continue
            self.finished.append(trial)
            self._finish(trial)
            self._space.observe(trial)
            self.n_results += trial.state != TrialState.FAIL and bool(trial.distributions)

    def _finish(self, trial: FrozenTrial) -> None:
        raced = case_scores.summary(trial)
        if raced and raced.estimate and len(raced.estimate.mean) == len(self.signs):
            self.stopped[trial.number] = raced
            self.replay.finish(trial.number, None, pruned=True)
        else:
            pruned = trial.state == TrialState.PRUNED and has_report(trial)
            self.replay.finish(trial.number, self._score(trial), pruned)

    def _read_record(self, trial: FrozenTrial) -> record.Record | None:
        try:
            return record.read(trial)
        except record.DamagedRecordError as error:
            if not self._warned:
                self._warned = True
                warnings.warn(
                    f"The optuna-newtonbo record of trial {trial.number} is passed over, because "
                    f"{error}. The trial's result is still used. Others like it are not reported.",
                    RuntimeWarning,
                    stacklevel=2,
                )
            return None

    def _score(self, trial: FrozenTrial) -> Score | None:
        if trial.state != TrialState.COMPLETE or not all(map(math.isfinite, trial.values)):
            return None
        constraints = np.array(list(optuna_private.constraints(trial).values()), float)
        values = tuple(sign * value for sign, value in zip(self.signs, trial.values, strict=True))
        return Score(float(total_violation(constraints)) if len(constraints) else 0.0, values)

    def regions(self) -> Mapping[int, Region]:
        return self.replay.regions()

    def metric(self, space: Encoding) -> Metric | None:
        """The latest metric that was stored for that space."""
        stored = (
            own.metric(space.fingerprint, space.cube) for own in reversed(self.records.values())
        )
        return next((metric for metric in stored if metric), None)

    def space(self) -> Parameters:
        if parameters := self._space.parameters():
            return parameters
        # Until a trial has finished, the running ones show what the parameters are.
        early = SearchSpace()
        for trial in self.running():
            early.observe(trial)
        return early.parameters()

    def is_alone(self, number: int) -> bool:
        """Whether that trial was the only unfinished one."""
        return self._unfinished == [number]

    def running(self) -> list[FrozenTrial]:
        trials = [self.trials[number] for number in self._unfinished]
        return [trial for trial in trials if trial.state == TrialState.RUNNING]

    def abandoned_before(self) -> int:
        """Running trials with a lower number than this are no longer waited for."""
        first = len(self.trials)
        for newer, number in enumerate(reversed(self._unfinished)):
            finished_since = len(self.trials) - 1 - number - newer
            if finished_since > _ABANDONED_AFTER + _ABANDONED_AFTER_EACH * newer:
                break
            first = number
        return first


def read_study(study: Study) -> TrialReader:
    reader = TrialReader(study)
    reader.read(optuna_private.all_trials(study))
    return reader
