"""What the trials have found, how far it can be believed, and where they went wrong."""

from __future__ import annotations

from statistics import median
from typing import Any

import numpy as np
from optuna.trial import TrialState

from optuna_newtonbo._core.answers.splits import splits
from optuna_newtonbo._core.arrays import Mask
from optuna_newtonbo._study.display.formatting import listed, shown, shown_values
from optuna_newtonbo._study.monitoring.front_panels import hypervolume_by_trial
from optuna_newtonbo._study.monitoring.stopping import ConvergenceCallback, window
from optuna_newtonbo._study.reports.answer import Answer, CannotTellError
from optuna_newtonbo._study.reports.subject import Subject, one_or_each
from optuna_newtonbo._study.space.ranges import Range

# A front has settled once a window of trials adds less than this share to its hypervolume.
_SETTLED = 0.01


def best_point(subject: Subject) -> Answer:
    point, model, sign = subject.recommendation, subject.model, subject.signs[0]
    rows = np.flatnonzero(model.table.measured & (model.table.violations == 0))
    seen = [sign * model.trials[row].values[0] for row in rows]
    row = rows[np.argmin(seen)]
    luck = max(float(model.predictors[0].mean(model.table.X[[row]])[0]) - min(seen), 0.0)
    names = [*(n for n in subject.relevances[0] if n in point.params), *point.params]
    settings = listed(f"{name} = {shown(point.params[name])}" for name in dict.fromkeys(names))
    best = f"The best trial, number {model.trials[row].number}, reached {sign * min(seen):.5g}."
    lines = [
        f"Take {settings}.",
        f"Expect {point.value:.5g} ± {point.std:.2g} there.",
        f"{best} About {luck:.2g} of that is luck." if luck else f"{best} No luck is seen in that.",
    ]
    return Answer({"recommendation": point, "luck": luck}, lines)


def trust(subject: Subject) -> Answer:
    predictors, lines = subject.model.predictors, []
    if not all(predictor.is_tested for predictor in predictors):
        raise CannotTellError("too few trials have values that differ, to test it on some")
    for title, predictor in zip(subject.titles, predictors, strict=True):
        verdict = "Yes" if predictor.is_trusted else "No"
        lines.append(
            f"{title + ': ' if len(predictors) > 1 else ''}{verdict}. On "
            f"{len(predictor.tests.rows)} trials that it had not seen, its predictions had a rank "
            f"correlation of {predictor.rank_correlation:.2f} with the results."
        )
    correlation = one_or_each([predictor.rank_correlation for predictor in predictors])
    trusted = all(predictor.is_trusted for predictor in predictors)
    return Answer({"trusted": trusted, "rank_correlation": correlation}, lines)


def more_trials(subject: Subject) -> Answer:
    n_latest = window(len(subject.model.space.indices))
    if not len(subject.model.table.front):
        raise CannotTellError("no complete trial keeps all the constraints")
    if np.count_nonzero(~subject.model.table.failed) <= n_latest:
        line = f"Likely. It takes more than {n_latest} results to see this search settle."
        return Answer({"more_trials_help": True}, [line])
    if len(subject.signs) > 1:
        numbers, shares = hypervolume_by_trial(subject.reader)
        gain = 1 - shares[numbers < len(subject.reader.trials) - n_latest].max(initial=0)
        helps = bool(gain > _SETTLED)
        reason = f"The last {n_latest} trials added {gain:.1%} to the front's hypervolume."
    else:
        little = subject.little_loss
        helps = not ConvergenceCallback(min_gain=little).should_stop(subject.study)
        reason = (
            f"The search has not settled to within {little:.2g}."
            if helps
            else f"The last {n_latest} trials gained under {little / 2:.2g}. A better basin that "
            "no trial has come near cannot be ruled out."
        )
    return Answer({"more_trials_help": helps}, [f"{'Likely' if helps else 'Unlikely'}. {reason}"])


def _places(subject: Subject, hit: Mask, among: Mask) -> tuple[dict[str, Any], list[str]]:
    """For each parameter that is to blame, its span or its choices."""
    model, space, found, lines = subject.model, subject.model.space, dict[str, Any](), []
    rows, hit = np.flatnonzero(among), hit[among]
    for split in splits(model.table.X[rows], hit):
        j = int(space.cube.owners[split.column])
        name, own = space.names[j], rows[split.rows & hit]
        if not (values := [model.trials[r].params[name] for r in own if not model.absent[r, j]]):
            continue
        if isinstance(space.parameters[j].distribution, Range):
            where: Any = min(values), max(values)
            found.setdefault(name, where)
        else:
            where = list({repr(value): value for value in values}.values())
            found[name] = found.get(name, []) + where
        lines.append(
            f"Where {name} is {shown_values(where)}, it was {len(own)} of {split.rows.sum()}."
        )
    return found, lines or ["No single parameter is seen to be the cause."]


def failures(subject: Subject) -> Answer | None:
    results, finished = subject.reader.replay.results, subject.reader.finished
    ended = (t for t in finished if t.number not in subject.reader.stopped)
    n_failed = sum(t.state != TrialState.PRUNED and results[t.number] is None for t in ended)
    counted = f"{n_failed} of {len(finished)} trials failed, or had no finite value."
    if not subject.has_model:
        return Answer({}, [counted]) if n_failed else None
    table, left_out = subject.model.table, subject.model.belief.left_out
    pruned = np.array([trial.state == TrialState.PRUNED for trial in subject.model.trials])
    n_others = np.count_nonzero(table.huge | (table.failed & pruned))
    if not n_failed + n_others:
        return None
    if n_others:
        counted += f" {n_others} more had a huge value, or were cut short for another cause."
    found, lines = _places(
        subject, left_out & (table.failed | table.huge), ~table.failed_by_accident
    )
    return Answer({"failing": found}, [counted, *lines])


def broken_constraints(subject: Subject) -> Answer | None:
    scores = [score for score in subject.reader.replay.results.values() if score]
    if not (n_broken := sum(score.violation > 0 for score in scores)):
        return None
    counted = f"{n_broken} of {len(scores)} complete trials broke a constraint."
    if not subject.has_model:
        return Answer({}, [counted])
    table = subject.model.table
    found, lines = _places(subject, table.violations > 0, (~np.isnan(table.constraints)).sum(1) > 0)
    return Answer({"infeasible": found}, [counted, *lines])


def pruning(subject: Subject) -> Answer | None:
    complete, pruned = (
        [
            n
            for t in subject.reader.finished
            if t.state == state and (n := len(t.intermediate_values))
            if t.number not in subject.reader.stopped
        ]
        for state in (TrialState.COMPLETE, TrialState.PRUNED)
    )
    if not pruned:
        return None
    if not complete:
        raise CannotTellError(f"{len(pruned)} trials were pruned, and none reported to its end")
    usual = median(complete)
    saved = sum(max(usual - n, 0) for n in pruned)
    share = saved / (saved + sum(complete) + sum(pruned))
    line = (
        f"{len(pruned)} of {len(complete) + len(pruned)} trials were pruned. That saved about "
        f"{share:.0%} of the steps, at {usual:g} for a whole trial."
    )
    return Answer({"pruning_saved": share}, [line])
