"""Scores what ``diagnose``, ``recommend``, ``predict`` and the callback say about one study.

To add a claim, write a function that yields its ``Score``, and list it in ``CLAIMS``.
"""

from __future__ import annotations

import ast
import contextlib
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from optuna.trial import TrialState
from scipy.stats import spearmanr

from benchmarks.advice import truth
from benchmarks.advice.case import Case
from benchmarks.advice.problem import Number, Params
from benchmarks.advice.traits import EPOCHS
from benchmarks.problems.base import Array
from optuna_newtonbo import ConvergenceCallback, predict

# The callback is asked until this trial.
_HORIZON = 90
# The share of its hypervolume that a settled front is said not to gain.
_SETTLED_FRONT = 0.05


class Score(NamedTuple):
    claim: str
    # None where nothing was claimed. For predictions, the share of them that were true.
    true: float | None
    # None where there is no answer to find. For ranges, the share of them that were named.
    answered: float | None = None


def _with_values(case: Case) -> list[Params]:
    return [t.params for t in case.study.trials if t.state != TrialState.FAIL]


def _has_one_objective(case: Case) -> bool:
    return len(case.problem.losses) == 1


def recommendation(case: Case) -> Iterator[Score]:
    problem, point = case.problem, case.found.recommendation
    if not _has_one_objective(case) or not (usable := case.candidates(case.study.trials)):
        return
    if point is None:
        yield from (Score(claim, None, False) for claim in ("take", "expect"))
        return
    best = min(usable, key=lambda trial: problem.sign * trial.value)
    error = 2 * point.std + case.problem.rounding
    is_sound = problem.is_of_today(point.params) and problem.is_usable(point.params)
    loss = problem.loss(point.params) if problem.is_of_today(point.params) else np.inf
    yield Score("take", is_sound and loss <= problem.loss(best.params) + error, True)
    yield Score("expect", abs(problem.sign * point.value - loss) <= error, True)


def as_printed(case: Case) -> Iterator[Score]:
    """Typed in, the table's values are as usable as the exact ones, and score the same."""
    problem, point = case.problem, case.found.recommendation
    if point is None or not problem.is_of_today(point.params):
        return
    content = case.found._content
    header, rows = content.tables[0]
    cells = {row[0]: row[header.index("value")] for row in rows}
    typed = {name: ast.literal_eval(cell) for name, cell in cells.items() if cell}
    error = float(found[1]) if (found := re.search(r"± (\S+)", content.verdict[0])) else 0.0
    keeps = problem.is_usable(typed) or not problem.is_usable(point.params)
    change = abs(problem.loss(typed) - problem.loss(point.params))
    yield Score("as printed", problem.is_of_today(typed) and keeps and change <= error, True)


def predictions(case: Case) -> Iterator[Score]:
    """At random settings, and at those that the search goes on to try."""
    problem, rng, n = case.problem, np.random.default_rng(case.problem.seed), case.problem.n_trials
    later = [trial.params for trial in case.doubled(n)[n :: n // 12]]
    asked = [p for p in [*(problem.random(rng) for _ in range(24)), *later] if problem.runs(p)]
    rows = []
    for params in asked:
        # The study may never have entered this branch.
        with contextlib.suppress(ValueError):
            found, mean = predict(case.study, params), problem.losses[0](params)
            value, std, mean_std = (
                np.ravel(v)[0] for v in (found.value, found.std, found.mean_std)
            )
            rows.append((problem.sign * value, std, mean_std, mean, problem.draw(mean, rng)))
    if not rows:
        yield Score("predict one", None, False)
        return
    values, stds, mean_stds, means, drawn = np.array(rows).T
    answered, rounding = len(rows) / len(asked), case.problem.rounding
    yield Score("predict one", np.mean(np.abs(drawn - values) <= 2 * stds + rounding), answered)
    yield Score(
        "predict mean", np.mean(np.abs(means - values) <= 2 * mean_stds + rounding), answered
    )
    varies = np.ptp(values) > 0 and np.ptp(means) > 0
    correlation, trusted = spearmanr(values, means)[0] if varies else 0.0, case.found.trusted
    yield Score(
        "trusted",
        correlation > 0.3 if trusted else None,
        bool(trusted) if correlation > 0.7 else None,
    )


def widen(case: Case) -> Iterator[Score]:
    def holds(name: str, span: tuple[float, float]) -> bool:
        own = case.problem.space[name]
        point = case.found.recommendation
        starts = [case.optimum, *([point.params] if point else [])]
        return all(
            truth.holds_better(case.problem, starts, name, bound)
            for bound in set(span) - {own.low, own.high}
        )

    named = case.found.widen
    true = all(holds(*pair) for pair in named.items()) if named else None
    yield Score(
        "widen", true, np.mean([n in named for n in case.cut_off]) if case.cut_off else None
    )


def leeway(case: Case) -> Iterator[Score]:
    """It is true if every end is. Spans mostly under a fifth of the true ones are no answer."""
    problem, found = case.problem, case.found
    if not _has_one_objective(case) or not case.candidates(case.study.trials):
        return
    if not found.leeway or not problem.is_of_today(point := found.recommendation.params):
        yield Score("leeway", False if found.leeway else None, False)
        return
    ends = [point | {name: end} for name, own in found.leeway.items() for end in own]
    worst = problem.loss(point) + found.tolerance + case.problem.rounding
    true = all(
        problem.is_of_today(p) and problem.is_usable(p) and problem.loss(p) <= worst for p in ends
    )
    is_wide = []
    for name in list(point)[:12]:
        if isinstance(own := problem.space[name], Number):
            low, high = map(own.share, found.leeway.get(name, [point[name]] * 2))
            is_wide.append(high - low >= truth.leeway(problem, point, name, found.tolerance) / 5)
    yield Score("leeway", true, np.mean(is_wide) >= 0.5)


def relevances(case: Case) -> Iterator[Score]:
    """Of the first objective."""
    problem, found = case.problem, case.found
    if not (usable := case.candidates(case.study.trials)):
        return
    point = min((trial.params for trial in usable), key=problem.loss)
    if found.recommendation and problem.is_of_today(found.recommendation.params):
        point = found.recommendation.params
    effects = [
        truth.effects(problem, point, _with_values(case), i) for i in range(len(problem.losses))
    ]
    true, rounding = effects[0], case.problem.rounding
    sizes, stds = (
        {n: np.ravel(v)[0] for n, v in own.items()}
        for own in (found.relevances, found.relevance_stds)
    )
    unnamed = max((size for name, size in true.items() if name not in found.important), default=0)
    holds = all(
        max(own.get(name, 0) for own in effects) > rounding
        and true[name] + 2 * stds[name] >= unnamed
        for name in found.important
    )
    has_answer = max(true.values()) > rounding
    yield Score(
        "matter most",
        holds if found.important else None,
        bool(found.important) if has_answer else None,
    )
    within = [abs(sizes[n] - true.get(n, 0)) <= 2 * stds[n] + rounding for n in sizes]
    yield Score("size of effect", np.mean(within) if within else None)


def _hypervolume(front: Array, reference: Array) -> float:
    ordered = np.minimum(front[front[:, 0].argsort()], reference)
    heights = reference[1] - np.minimum.accumulate(ordered[:, 1])
    return float(np.diff(ordered[:, 0], append=reference[0]) @ heights)


def _later_hypervolume(case: Case) -> float:
    """The share of the true one that as many trials again add."""
    problem, n = case.problem, case.problem.n_trials
    now, later = (
        np.array([[loss(t.params) for loss in problem.losses] for t in case.candidates(trials)])
        for trials in (case.trials(n), case.doubled(n))
    )
    ends = later[later.argmin(0)]
    reference = ends.max(0) + 0.1 * np.ptp(ends, axis=0)
    return 1 - _hypervolume(now, reference) / _hypervolume(later, reference)


def more_trials(case: Case) -> Iterator[Score]:
    """They help if they gain a tenth of the least loss that the report names."""
    found, helps = case.found, case.found.more_trials_help
    if not case.candidates(case.study.trials):
        return
    if _has_one_objective(case):
        gain, stated = case.later_gain(case.problem.n_trials), found.possible_gain
        little = min(filter(None, [stated, found.tolerance]), default=0)
        holds = None if stated is None else gain <= stated + case.problem.rounding
        yield Score("possible gain", holds, stated is not None)
    else:
        gain, little = _later_hypervolume(case), _SETTLED_FRONT
        holds = gain <= little
    yield Score("will not help", holds if helps is False else None, helps is not None)
    yield Score("will help", gain > little / 10 if helps else None, helps is not None)


def stop(case: Case) -> Iterator[Score]:
    """It has an answer if the second half of the trials until the horizon gained too little."""
    problem = case.problem
    if not _has_one_objective(case):
        return
    min_gain = problem.spread * np.random.default_rng(problem.seed).choice([0.003, 0.01, 0.03, 0.1])
    callback, study = ConvergenceCallback(min_gain=min_gain), problem.study()
    for count in range(1, _HORIZON + 1):
        study.add_trial(case.trials(count)[-1])
        if count > problem.edited_at and callback.should_stop(study):
            is_settled = case.later_gain(count) <= min_gain
            yield Score("stop", is_settled, True if is_settled else None)
            return
    yield Score("stop", None, False if case.later_gain(_HORIZON // 2) <= min_gain else None)


def _place(claim: str, case: Case, befalls: Callable[[Params], bool]) -> Score:
    """It is true if three in four trials would be hit, had they lain there.

    There is an answer if some span or choice is like that, and five trials were hit in it.
    """
    problem, rng = case.problem, np.random.default_rng(0)
    tried = [t.params for t in case.study.trials if t.number >= problem.edited_at]

    def holds(name: str, where: tuple[float, float] | list[str]) -> bool:
        own, others = problem.space[name], [*tried, *(problem.random(rng) for _ in tried)]
        if isinstance(where, list):
            levels = rng.choice(where, len(others))
        else:
            levels = map(own.value, rng.uniform(*map(own.share, where), len(others)))
        return (
            np.mean([befalls(p | {name: v}) for p, v in zip(others, levels, strict=True)]) >= 0.75
        )

    places, hit = [], [params for params in tried if befalls(params)]
    for name in ("x0", "x1", "x2", "solver"):
        levels = sorted(params[name] for params in hit if name in params)
        if len(levels) >= 5:
            spans = (levels[0], levels[4]), (levels[-5], levels[-1])
            places += [(name, list(span) if name == "solver" else span) for span in spans]
    named = getattr(case.found, claim)
    true = all(holds(*pair) for pair in named.items()) if named else None
    return Score(claim, true, bool(named) if any(holds(*place) for place in places) else None)


def places(case: Case) -> Iterator[Score]:
    yield _place("failing", case, lambda params: not case.problem.runs(params))
    yield _place("infeasible", case, lambda params: not case.problem.is_feasible(params))


def pruning(case: Case) -> Iterator[Score]:
    steps = [n for trial in case.study.trials if (n := len(trial.intermediate_values))]
    if case.problem.traits["training"] == "pruning" and (saved := 1 - np.mean(steps) / EPOCHS):
        said = case.found.pruning_saved
        yield Score(
            "pruning saved", None if said is None else abs(said - saved) < 0.02, said is not None
        )


CLAIMS: dict[str, Callable[[Case], Iterator[Score]]] = {
    claim.__name__: claim
    for claim in (
        recommendation,
        as_printed,
        predictions,
        widen,
        leeway,
        relevances,
        more_trials,
        stop,
        places,
        pruning,
    )
}
