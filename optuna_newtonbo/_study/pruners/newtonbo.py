"""NewtonBOPruner: stopping a trial that is unlikely to become the best."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import pairwise, takewhile
from typing import Any

import numpy as np
from optuna import Study
from optuna.pruners import BasePruner
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.pruning.learning_curves import Curve, CurveModel
from optuna_newtonbo._core.pruning.racing import Estimate
from optuna_newtonbo._study.pruners.reported_cases import ReportedCases
from optuna_newtonbo._study.samplers import isolation
from optuna_newtonbo._study.storage import case_scores, optuna_private
from optuna_newtonbo._study.storage.recent import Recent
from optuna_newtonbo._study.storage.record import PRUNER_KEY, STOPPED, TESTED
from optuna_newtonbo._study.trials.arrays import caught_up
from optuna_newtonbo._study.trials.pruning import add_complete, curve_of
from optuna_newtonbo._study.trials.reader import TrialReader

# One report that is not finite may be a hiccup. So many in a row are a divergence.
_DIVERGED = 2
# A hopeless trial runs to its end, as a test, once so many have been stopped since the last. The
# wait grows by this factor with each test in a row that bears the forecasts out.
_FIRST_WAIT, _LONGER = 6, 2.5
# It is this many times as long for a curve like those that are complete.
_IF_FAMILIAR = 2
# Only a complete trial can show an edit of the script, so one runs after so many stops in a row.
_LONGEST_DROUGHT = 12


class _Curves:
    """Those of one study's finished trials, each read once."""

    def __init__(self, study: Study) -> None:
        self.reader = TrialReader(study)
        self._arrays, self.sign = caught_up(self.reader), self.reader.signs[0]
        self.cases = ReportedCases(self.reader)
        # The complete trials that today's script could not give, and those that the model has.
        self.model, self._left_behind, self._read = CurveModel(), set[int](), set[int]()
        # How many reports each running trial had when it last made us read the study.
        self.read_at: dict[int, int] = {}
        self._n_stopped = self._n_in_a_row = 0
        # Whether each trial that ran on through a divergence lost by it, and the most reports
        # after which one has come back from reports that are not finite.
        self._lost_by_diverging: set[bool] = set()
        self._latest_recovery = 0

    def read(self, trials: list[FrozenTrial]) -> None:
        self.reader.read(trials)
        running = {trial.number for trial in self.reader.running()}
        self.read_at = {number: n for number, n in self.read_at.items() if number in running}
        self.cases.catch_up()
        self._arrays = caught_up(self.reader, self._arrays)
        if (left_behind := self._arrays.left_behind()) != self._left_behind:
            self.model, self._left_behind, self._read = CurveModel(), left_behind, set(left_behind)
        new = [t for t in trials if t.number not in self._read and t.state.is_finished()]
        for trial in new:
            self._read.add(trial.number)
            if trial.state != TrialState.PRUNED:
                self._note_gaps(trial)
        complete = [t for t in new if t.state == TrialState.COMPLETE and not self._was_stopped(t)]
        add_complete(self.model, complete, self.sign)
        marks = (t.system_attrs.get(PRUNER_KEY) for t in reversed(trials))
        self._n_stopped = list(takewhile(lambda mark: mark != TESTED, marks)).count(STOPPED)
        latest = reversed(self.reader.finished)
        self._n_in_a_row = len(list(takewhile(self._was_stopped, latest)))

    def _was_stopped(self, trial: FrozenTrial) -> bool:
        return trial.state == TrialState.PRUNED or trial.number in self.reader.stopped

    def _note_gaps(self, trial: FrozenTrial) -> None:
        finite = [math.isfinite(value) for _, value in sorted(trial.intermediate_values.items())]
        recoveries = (count for count, pair in enumerate(pairwise(finite), 1) if pair[1] > pair[0])
        self._latest_recovery = max(self._latest_recovery, max(recoveries, default=0))
        if finite[-_DIVERGED:] == [False] * _DIVERGED:
            curve, value = curve_of(trial, self.sign), trial.values[0] if trial.values else math.nan
            kept = curve is not None and self.sign * value <= np.median(curve.values)
            self._lost_by_diverging.add(not kept)

    def is_hopeless(self, reports: dict[int, float], curve: Curve | None) -> bool:
        model = self.model
        if math.isinf(model.best) or self._arrays.script.in_doubt:
            return False
        if curve and curve.values.min() < model.best and model.returns_best_report():
            return False
        latest = [reports[step] for step in sorted(reports)[-_DIVERGED:]]
        if not math.isfinite(latest[-1]):
            diverged = len(latest) == _DIVERGED and not any(map(math.isfinite, latest))
            for_good = len(reports) > _DIVERGED * self._latest_recovery
            keeps_its_best = curve and model.returns_best_report()
            return (
                diverged and for_good and self._lost_by_diverging == {True} and not keeps_its_best
            )
        return bool(curve and (forecast := model.forecast(curve)) and forecast.is_hopeless)

    def is_due_for_a_test(self, curve: Curve | None) -> bool:
        n_held = len(list(takewhile(bool, reversed(self.model.tests))))
        wait = _FIRST_WAIT * _LONGER ** min(n_held, 20)
        familiar = curve is not None and self.model.has_seen_as_poor(curve)
        is_due = self._n_stopped >= wait * (_IF_FAMILIAR if familiar else 1)
        return is_due or min(self._n_stopped, self._n_in_a_row) >= _LONGEST_DROUGHT


def _stops_by_its_curve(
    study: Study, trial: FrozenTrial, curves: _Curves, curve: Curve | None
) -> bool:
    if not curves.is_hopeless(trial.intermediate_values, curve):
        return False
    # The attributes are read only now, since on a database that costs a query.
    mark = trial.system_attrs.get(PRUNER_KEY)
    if mark is None and not optuna_private.enqueued_params(trial):
        mark = TESTED if curves.is_due_for_a_test(curve) else STOPPED
        optuna_private.set_system_attr(study, trial, PRUNER_KEY, mark)
    return mark == STOPPED


class NewtonBOPruner(BasePruner):
    """Pruner that stops a trial once it is unlikely to become the best.

    It predicts the trial's final value from its reports so far, by what the complete trials did
    from the same stage on. It needs no warm-up, rungs or maximum. Now and then it lets a hopeless
    trial run to its end, to test its forecasts, and where they fail it prunes less. It never stops
    an enqueued trial. All its state is in the study, and it works with any sampler.

    A script that reports a score for each case and returns their mean, as one for
    ``WilcoxonPruner`` does, gets the paired test of :func:`race` instead.

    Example:

        .. testcode::

            study = optuna.create_study(sampler=NewtonBOSampler(), pruner=NewtonBOPruner())
    """

    @cached_property
    def _caches(self) -> Recent[_Curves]:
        return Recent()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_caches"}

    def prune(self, study: Study, trial: FrozenTrial) -> bool:
        if not trial.intermediate_values:
            return False
        with isolation.exclusive(), np.errstate(all="ignore"):
            curves = self._curves(study, trial)
            scores, estimate, is_a_curve = curves.cases.judge(trial)
            if is_a_curve:
                curve = curve_of(trial, curves.sign)
                stops = _stops_by_its_curve(study, trial, curves, curve)
                if stops and curve and (forecast := curves.model.forecast(curve)):
                    mean, std = np.array([[curves.sign * forecast.mean], [forecast.std]])
                    estimate = Estimate(mean, std)
            else:
                stops = estimate is not None and not optuna_private.enqueued_params(trial)
        # A script that returns the mean so far leaves a complete trial. Only this marks it.
        if stops and scores is not None and not case_scores.were_written_by(trial):
            case_scores.write(study, trial, scores, estimate)
        return stops

    def _curves(self, study: Study, trial: FrozenTrial) -> _Curves:
        """The study is read at a trial's first call, and again each time its reports double."""
        storage, study_id = optuna_private.identity(study)
        key, n_reports = (id(storage), study_id), len(trial.intermediate_values)
        curves = self._caches.take(key)
        last = curves.read_at.get(trial.number, 0) if curves else 0
        if curves is None or not last < n_reports < 2 * last:
            trials = optuna_private.all_trials(study)
            if curves is None or not curves.reader.continues_into(trials):
                curves = _Curves(study)
            curves.read(trials)
            curves.read_at[trial.number] = n_reports
        self._caches.put(key, curves)
        return curves
