"""``race``: a mean over cases that stops once the trial is unlikely to win."""

from __future__ import annotations

import math
import reprlib
import zlib
from collections.abc import Callable, Iterable, Sequence, Set
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from optuna import Trial, TrialPruned
from optuna.trial import BaseTrial

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.pruning.racing import Estimate
from optuna_newtonbo._study.pruners.standings import Referee, next_look, standings_of
from optuna_newtonbo._study.samplers import isolation
from optuna_newtonbo._study.storage import case_scores, optuna_private
from optuna_newtonbo._study.storage.case_scores import MAX_CASES
from optuna_newtonbo._study.trials.cases import Layout

_Case = TypeVar("_Case")


def race(trial: BaseTrial, cases: Iterable[_Case], score: Callable[[_Case], Any]) -> Any:
    """Return the mean of ``score(case)`` over all cases, or stop a trial that is unlikely to win.

    The cases may be folds, examples, instances, seeds or periods. They are scored in an order of
    this function's choice, and compared with the best trial's scores on the same cases. The study
    needs no pruner. :class:`NewtonBOSampler` learns from the estimate of a stopped trial. An
    enqueued trial is never stopped, nor a fixed or a frozen one.

    Example:

        .. testcode::

            def objective(trial):
                model = make_model(trial)
                return race(trial, splits, lambda s: cross_val_score(model, X, y, cv=[s])[0])

    Args:
        trial:
            The running trial. Suggest its parameters and set its constraints first.
        cases:
            From 1 to 100,000 of anything, the same and in the same order in every trial.
        score:
            Takes a case, and returns a number, or one for each objective of the study.

    Returns:
        A float, or a tuple with one for each objective. A score that is NaN or infinite makes its
        mean so too, and the trial ends as any other with that value does.

    Raises:
        optuna.TrialPruned: If the trial is unlikely to win, or is clearly dominated.
        TypeError: If an argument is of the wrong kind, or a score is no number.
        ValueError: If there are no cases or too many, or scores and objectives differ in number.
        RuntimeError: If the trial has raced already.
    """
    if not isinstance(trial, BaseTrial):
        raise TypeError(f"race needs a trial first, got {type(trial).__name__}.")
    if not callable(score):
        raise TypeError(f"score must be a function of one case, got {type(score).__name__}.")
    listed = _as_sequence(cases)
    # The other kinds of trial have no study. One for distributed training has it in one process
    # only, and all of its processes must score the same cases.
    entry = _Entry(trial, len(listed)) if isinstance(trial, Trial) else None
    order = entry.order() if entry else np.arange(len(listed))
    scores, judged_at = np.full((len(listed), entry.n_objectives) if entry else 0, np.nan), 1
    for count, index in enumerate(map(int, order), 1):
        case = listed[index]
        found = _as_numbers(score(case), index, case, scores.shape[1] if scores.size else None)
        if not scores.size:
            scores = np.full((len(listed), len(found)), np.nan)
        scores[index] = found
        if not all(map(math.isfinite, found)):
            # An infinite objective leaves the others' means to be found, in full.
            if any(map(math.isnan, found)) or not any(map(math.isfinite, found)):
                return _one_or_each(found)
            entry = None
        if entry and judged_at <= count < len(listed):
            judged_at = next_look(count)
            if estimate := entry.judge(order[:count], scores):
                entry.store(scores, estimate, count)
                raise TrialPruned(
                    f"It is unlikely to win, after {count} of {len(listed)} cases. Its estimate is "
                    f"{_one_or_each(estimate.mean.tolist())}."
                )
    if entry:
        entry.store(scores, None, len(listed))
    with np.errstate(all="ignore"):
        return _one_or_each([float(column.mean()) for column in scores.T])


class _Entry:
    """One running trial's part in its study's race."""

    def __init__(self, trial: Trial, n_cases: int) -> None:
        self._trial, self._n_cases = trial, n_cases
        self.n_objectives = len(trial.study.directions)
        self._referee: Referee | None = None
        self._read(0)
        if self._frozen.state.is_finished() or case_scores.were_written_by(self._frozen):
            raise RuntimeError(
                f"Trial {trial.number} has raced already, or has finished. Pass all of its cases "
                "to one call of race."
            )

    def _read(self, count: int) -> None:
        study, number = self._trial.study, self._trial.number
        trials = optuna_private.all_trials(study)
        self._frozen = optuna_private.frozen(self._trial)
        self._read_again_at = math.inf
        if optuna_private.enqueued_params(self._frozen):
            return
        with isolation.numerics():
            standings = standings_of(study, trials)
            self._referee = standings.referee(Layout(self._n_cases))
            # Only another worker can bring a new rival meanwhile.
            if not standings.reader.is_alone(number):
                self._read_again_at = max(2 * count, 2)

    def order(self) -> Indices:
        # From the trial alone, so that one seed still gives one sequence of trials.
        checksum = zlib.crc32(repr(sorted(self._frozen.params.items())).encode(errors="replace"))
        rng = np.random.default_rng([self._trial.number, checksum])
        if self._referee is None:
            return rng.permutation(self._n_cases)
        with isolation.numerics():
            return self._referee.race.order(rng)

    def judge(self, cases: Indices, scores: Array) -> Estimate | None:
        if len(cases) >= self._read_again_at:
            self._read(len(cases))
        return self._referee and self._referee.judge(self._frozen, cases, scores[cases])

    def store(self, scores: Array, estimate: Estimate | None, count: int) -> None:
        case_scores.write(self._trial.study, self._frozen, scores, estimate)
        # Optuna's own samplers and plots know a pruned trial by its last report.
        trial = self._trial
        if estimate and self.n_objectives == 1 and optuna_private.frozen(trial).last_step is None:
            trial.report(float(estimate.mean[0]), count)


def _as_sequence(cases: Any) -> Any:
    if isinstance(cases, str | bytes) or (hasattr(cases, "iloc") and hasattr(cases, "columns")):
        raise TypeError(
            f"cases is a {type(cases).__name__}, whose items are its letters or its columns' "
            "names. Pass a list of cases, such as list(frame.itertuples())."
        )
    if not isinstance(cases, Sequence):
        try:
            items = iter(cases)
        except TypeError:
            raise TypeError(
                f"cases must be a sequence or an iterable, such as range(10), got "
                f"{type(cases).__name__}."
            ) from None
        listed = list(islice(items, MAX_CASES + 1))
        # A set of strings has another order in each process.
        cases = sorted(listed, key=repr) if isinstance(cases, Set) else listed
    if not len(cases):
        raise ValueError(
            "cases is empty. An iterator, such as that of KFold.split, is used up by the first "
            "trial, so make a list of it."
        )
    if len(cases) > MAX_CASES:
        raise ValueError(f"cases has more than {MAX_CASES:,} items. Group them into batches.")
    return cases


def _as_numbers(score: Any, index: int, case: Any, wanted: int | None) -> list[float]:
    def about() -> str:
        return f"score returned {reprlib.repr(score)} for case {index}, {reprlib.repr(case)}."

    try:
        numbers = list(_flattened(score))
    except (TypeError, ValueError, OverflowError):
        numbers = []
    if not numbers:
        raise TypeError(f"{about()} It must return a real number, or one for each objective.")
    if wanted not in (None, len(numbers)):
        raise ValueError(
            f"{about()} It must return one number for each objective, and there are {wanted}. An "
            "objective that does not depend on the case can be returned with every case."
        )
    return numbers


def _flattened(score: Any) -> Iterable[float]:
    """Arrays and tensors of any library have ``tolist``."""
    score = score.tolist() if hasattr(score, "tolist") else score
    if isinstance(score, list | tuple):
        return (number for item in score for number in _flattened(item))
    if isinstance(score, str | bytes | bytearray):
        raise TypeError
    return [float(score)]


def _one_or_each(values: list[float]) -> float | tuple[float, ...]:
    return values[0] if len(values) == 1 else tuple(values)
