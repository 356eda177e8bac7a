"""What the trials have found, how far it can be believed, and where they went wrong."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from optuna.trial import TrialState

from optuna_newtonbo._core.answers.limits import may_fail
from optuna_newtonbo._core.answers.splits import splits, whatever_the_rest
from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._study.display.formatting import listed, shown, shown_size, shown_values
from optuna_newtonbo._study.monitoring.front_panels import hypervolume_by_trial
from optuna_newtonbo._study.monitoring.stopping import (
    NoOutlookError,
    Outlook,
    is_of_our_sampler,
    least_results,
    outlook,
)
from optuna_newtonbo._study.reports.answer import Answer, CannotTellError
from optuna_newtonbo._study.reports.subject import Subject, one_or_each
from optuna_newtonbo._study.space.ranges import Range

# A front has settled if the latter half of the trials added less than the first share of its
# hypervolume. With more than the second, it is still growing.
_SETTLED, _GROWING = 0.05, 0.1
# A gain within the best value's error is not worth more trials, up to this share of the study's.
_HIDDEN_BY_NOISE = 0.1
# More trials are likely to help if the geometric mean of hope and lead is so many little losses,
# and their sum so many errors of the best value.
_PROMISE, _OVER_THE_ERROR = 5.0, 3.0
# They are unlikely to help our own search if it may gain no more than so many little losses.
_SETTLED_SEARCH = 4.0
_WITH_OUR_SAMPLER = " It may take NewtonBOSampler to find the gain."


def best_point(subject: Subject) -> Answer:
    point, model, sign = subject.recommendation, subject.model, subject.signs[0]
    table = model.table
    rows = np.flatnonzero(table.measured & table.reachable & (table.violations == 0))
    row = rows[table.Y[rows, 0].argmin()]
    luck = max(float(model.predictors[0].mean(table.X[[row]])[0] - table.Y[row, 0]), 0.0)
    reached = shown(float(sign * table.Y[row, 0]), luck)
    line = f"The best trial, number {model.trials[row].number}, reached {reached}. "
    line += f"About {shown_size(luck)} of that is luck." if luck else "No luck is seen in that."
    return Answer({"recommendation": point, "luck": luck}, [line])


def trust(subject: Subject) -> Answer:
    predictors, lines = subject.model.predictors, []
    if not all(predictor.is_tested for predictor in predictors):
        raise CannotTellError("too few trials have values that differ, to test them on some")
    for title, predictor in zip(subject.titles, predictors, strict=True):
        named = f"{title}: " if len(predictors) > 1 else ""
        lines.append(
            f"{named}{'Yes' if predictor.is_trusted else 'No'}. "
            f"For {len(predictor.tests.rows)} trials that were hidden in turn, they had a rank "
            f"correlation of {predictor.rank_correlation:.2f} with the results."
        )
    correlation = one_or_each([predictor.rank_correlation for predictor in predictors])
    trusted = all(predictor.is_trusted for predictor in predictors)
    verdict = "" if trusted else "The trials show no clear pattern yet, so little else can be said."
    return Answer({"trusted": trusted, "rank_correlation": correlation}, lines, verdict)


def _more_trials(helps: bool | None, reason: str, doubt: str, **data: float) -> Answer:
    if helps is None:
        return Answer(data, [f"The trials cannot tell: {doubt}.", reason], withheld=doubt)
    verdict = f"More trials in today's ranges are {'likely' if helps else 'unlikely'} to help."
    line = f"{'Likely' if helps else 'Unlikely'}. {reason}"
    return Answer({"more_trials_help": helps, **data}, [line], verdict)


def _more_trials_for_a_front(subject: Subject) -> Answer:
    model, table = subject.model, subject.model.table
    if not len(table.front):
        raise CannotTellError("no complete trial keeps all the constraints")
    recent = table.numbers[~table.failed & (table.numbers >= model.script.since)]
    numbers, shares = hypervolume_by_trial(subject.reader)
    middle = np.median(recent) if len(recent) else model.script.since
    gain = 1 - shares[numbers < middle].max(initial=0)
    reason = f"The latter half of the trials added {gain:.1%} of the front's hypervolume."
    enough = least_results(len(model.columns))
    if not is_of_our_sampler(subject.reader):
        has_gaps = model.space.cube.continuous.any() and len(table.front) < enough
        helps = gain > _GROWING or has_gaps or None
        reason += _WITH_OUR_SAMPLER if helps else ""
        return _more_trials(helps, reason, "another sampler may have stalled")
    if gain <= _SETTLED and len(recent) >= enough:
        return _more_trials(False, f"{reason} As many again should add under {_SETTLED:.0%}.", "")
    return _more_trials(
        gain > _GROWING or None, reason, "the front neither grows fast nor has settled"
    )


def _is_promising(subject: Subject, found: Outlook, little: float) -> bool:
    predictor = subject.model.predictors[0]
    # Another sampler leaves more for ours to gain, also where it has stalled.
    needed = _PROMISE * little * found.is_of_our_sampler
    return (
        (predictor.is_trusted or not found.has_had_time)
        and len(predictor.plateau) < 2
        and found.possible_gain > little
        and math.sqrt(found.hope) * math.sqrt(found.lead) >= needed
        and found.hope + found.lead > _OVER_THE_ERROR * subject.recommendation.std
    )


def more_trials(subject: Subject) -> Answer:
    if len(subject.signs) > 1:
        return _more_trials_for_a_front(subject)
    point = subject.recommendation
    try:
        found = outlook(subject.reader, subject.model, subject.study.sampler, point)
    except NoOutlookError as error:
        raise CannotTellError(str(error)) from None
    if found.is_exhausted:
        return _more_trials(False, "Every setting has been tried.", "", possible_gain=0.0)
    predictor = subject.model.predictors[0]
    hidden = 3 * point.std if predictor.is_noisy else 0.0
    little = max(subject.little_loss, min(hidden, _HIDDEN_BY_NOISE * subject.gains[0]))
    is_ours, helps = found.is_of_our_sampler, _is_promising(subject, found, little) or None
    if not found.has_had_time:
        return _more_trials(
            helps, "The search has had too few trials to settle.", "it is too early"
        )
    gain = float(shown_size(max(found.possible_gain, little)))
    if is_ours and predictor.is_noisy and not predictor.is_trusted and found.hope < 2 * point.std:
        reason = (
            f"Noise hides what they might gain, which is at most about {shown(gain)}. "
            "Averaging several runs in each trial would lower the noise."
        )
        return _more_trials(False, reason, "", possible_gain=gain)
    slack = min(_SETTLED_SEARCH * little, subject.large_loss / 2) if is_ours else 0.0
    if found.possible_gain <= max(little, slack):
        barring = "barring a better basin that no trial has come near"
        reason = f"As many again should gain under {shown(gain)}, {barring}."
        return _more_trials(False, reason, "", possible_gain=gain)
    reason = f"As many again may gain up to about {shown(gain)}."
    reason += _WITH_OUR_SAMPLER if helps and not is_ours else ""
    return _more_trials(
        helps, reason, "the search has neither settled nor shown where to gain", possible_gain=gain
    )


def _places(
    subject: Subject, hit: Mask, among: Mask, befalls: Callable[[Array], Mask]
) -> tuple[dict[str, Any], list[str]]:
    """For each parameter that is to blame, its span or its choices."""
    model, space, found, lines = subject.model, subject.model.space, dict[str, Any](), []
    rows, hit, X = np.flatnonzero(among), hit[among], subject.model.table.X[among]
    for split in splits(X, hit):
        j = int(space.cube.owners[split.column])
        within = whatever_the_rest(split, space.cube, X, hit, befalls) & ~model.absent[rows, j]
        name, own = space.names[j], rows[within & hit]
        if not len(own) or isinstance(found.get(name), tuple):
            continue
        values = [model.trials[row].params[name] for row in own]
        if isinstance(space.parameters[j].distribution, Range):
            where: Any = min(values), max(values)
            found[name] = where
        else:
            where = list({repr(value): value for value in values}.values())
            found[name] = found.get(name, []) + where
        lines.append(f"Where {name} is {shown_values(where)}, it was {len(own)} of {within.sum()}.")
    return found, lines or ["No single parameter is seen to be the cause."]


def failures(subject: Subject) -> Answer | None:
    results, finished = subject.reader.replay.results, subject.reader.finished
    ended = (t for t in finished if t.number not in subject.reader.stopped)
    n_failed = sum(t.state != TrialState.PRUNED and results[t.number] is None for t in ended)
    counted = f"{n_failed} of {len(finished)} trials failed, or had no finite value."
    lines = [counted] * bool(n_failed)
    if not subject.has_model:
        return Answer({}, lines) if lines else None
    table, bound = subject.model.table, subject.model.belief.success
    pruned = np.array([trial.state == TrialState.PRUNED for trial in subject.model.trials])
    if n_cut := np.count_nonzero(table.failed & pruned):
        lines.append(f"{n_cut} trials were cut short without a usable report, or by no pruner.")
    found: dict[str, Any] = {}
    if lines and bound:
        found, places = _places(
            subject, table.failed, ~table.failed_by_accident, partial(may_fail, bound)
        )
        lines += places
    if n_huge := np.count_nonzero(table.huge):
        lines.append(
            f"{n_huge} trials ran, but had values so huge that the predictions leave them out."
        )
    verdict = f"Trials fail at some values of {listed(found)}; see the table." if found else ""
    return Answer({"failing": found}, lines, verdict) if lines else None


def broken_constraints(subject: Subject) -> Answer | None:
    scores = [score for score in subject.reader.replay.results.values() if score]
    if not (n_broken := sum(score.violation > 0 for score in scores)):
        return None
    counted = f"{n_broken} of {len(scores)} complete trials broke a constraint."
    if not subject.has_model:
        return Answer({}, [counted])
    table, constraints = subject.model.table, subject.model.constraints
    reported = (~np.isnan(table.constraints)).sum(1)
    # A trial from before a constraint was added says nothing of that one.
    among = (reported == reported.max()) | (table.violations > 0)

    def breaks(X: Array) -> Mask:
        return np.any([constraint.mean(X) > 0 for constraint in constraints], axis=0)

    found, lines = _places(subject, table.violations > 0, among, breaks)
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
