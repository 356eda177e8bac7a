"""A report's charts: the trials, the front, the test of the predictions, and the effects."""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from optuna.trial import TrialState

from optuna_newtonbo._core.answers.profiles import Profile, profile
from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._study.display.charts import MAX_POINTS, Axis, Chart, Marks, thinned
from optuna_newtonbo._study.display.content import Section
from optuna_newtonbo._study.display.formatting import shown, shown_estimate, shown_exactly
from optuna_newtonbo._study.monitoring.relevances import best_rows, with_branches
from optuna_newtonbo._study.reports.answer import CannotTellError
from optuna_newtonbo._study.reports.branches import applies_when
from optuna_newtonbo._study.reports.subject import Subject
from optuna_newtonbo._study.reports.summary import Summary
from optuna_newtonbo._study.space.ranges import Range

FRONT = "The front"
# A parameter's effect is drawn if it is among so many, and has this share of the largest.
_EFFECTS, _RELEVANT = 12, 0.02
_SHOWN_CHOICES = 12
# The kind of each mark for a trial, and its name in the legend.
_NAMES = {
    "faint": "Complete",
    "infeasible": "Broke a constraint",
    "outdated": "Of an earlier script",
    "huge": "Off the scale",
    "pruned": "Pruned",
    "failed": "Failed",
}
_WITH_A_VALUE = ("faint", "infeasible", "outdated")


def pictures(subject: Subject, summary: Summary) -> list[Section]:
    sections = []
    if summary.front:
        line = "Numbers name trials of the table. Point at a mark for its trial and values."
        sections.append(Section(FRONT, [line], charts=summary.front.charts(subject.titles)))
    sections.append(Section("Progress", charts=list(_progress(subject, summary))))
    with contextlib.suppress(CannotTellError):
        line = "Each trial is predicted from other trials alone. The line marks a perfect hit."
        sections.append(
            Section("Predictions against results", [line], charts=list(_tests(subject)))
        )
        subject.require_trust()
        origin = "the settings to take" if summary.point else "a trial in the middle of the front"
        lines = [
            f"The prediction as one parameter moves away from {origin}. The band is two standard "
            "deviations, cut off where the values end. Settings that may fail or break a limit are "
            "left out."
        ]
        sections.append(Section("Effects", lines, charts=list(_effects(subject, summary))))
    return [section for section in sections if section.charts]


def _by_kind(subject: Subject, summary: Summary) -> dict[str, list[int]]:
    """The numbers of all finished trials."""
    reader, kinds = subject.reader, defaultdict(list)
    table = subject.model.table if subject.has_model else None
    huge = set(table.numbers[table.huge].tolist()) if table else set()
    for number, score in sorted(reader.replay.results.items()):
        if score is None:
            is_pruned = number in reader.stopped or reader.trials[number].state == TrialState.PRUNED
            kind = "pruned" if is_pruned else "failed"
        elif number in huge:
            kind = "huge"
        elif score.violation:
            kind = "infeasible"
        else:
            kind = "outdated" if number in summary.outdated else "faint"
        kinds[kind].append(number)
    return kinds


def _progress(subject: Subject, summary: Summary) -> Iterator[Chart]:
    trials, kinds = subject.reader.trials, _by_kind(subject, summary)
    if not (n_trials := sum(map(len, kinds.values()))):
        return
    thin = max(map(len, kinds.values())) > MAX_POINTS
    caption = f"A sample of the {n_trials} trials" if thin else "Each trial"
    for i, (title, sign) in enumerate(zip(subject.titles, subject.signs, strict=True)):
        marks = []
        for kind, name in _NAMES.items():
            own = [trials[number] for number in kinds[kind][thinned(len(kinds[kind]))]]
            notes = [
                f"Trial {t.number}: "
                + (shown(t.values[i]) if t.state == TrialState.COMPLETE else name.lower())
                for t in own
            ]
            y = np.array([t.values[i] if kind in _WITH_A_VALUE else np.nan for t in own])
            x, counted = np.array([t.number for t in own]), f"{name} ({len(kinds[kind])})"
            marks.append(Marks(kind, x, y, name=counted, notes=notes))
        drawn = np.concatenate([own.y for own in marks])
        if numbers := kinds["faint"]:
            best = sign * np.minimum.accumulate([sign * trials[n].values[i] for n in numbers])
            steps = np.flatnonzero(np.diff(best, prepend=np.nan) != 0)
            x = np.append(np.array(numbers)[steps], max(subject.reader.replay.results))
            marks.append(Marks("steps", x, np.append(best[steps], best[-1]), name="Best so far"))
        axis = Axis.fitting(title, drawn[~np.isnan(drawn)])
        yield Chart(caption, Axis("Trial"), axis, marks, wide=len(subject.signs) == 1)


def _tests(subject: Subject) -> Iterator[Chart]:
    table, trials = subject.model.table, subject.model.trials
    for i, predictor in enumerate(subject.model.predictors):
        if not predictor.is_tested:
            continue
        rows, sign = predictor.tests.rows, subject.signs[i]
        seen, predicted = sign * table.Y[rows, i], sign * predictor.tests.values
        pruned = np.array([trials[row].state == TrialState.PRUNED for row in rows])
        notes = np.array([f"Trial {trials[row].number}" for row in rows])
        ends = np.array([seen.min(), seen.max()])
        marks = [Marks("line", ends, ends)]
        for kind, name, own in (
            ("dots", "Complete" if pruned.any() else "", ~pruned),
            ("pruned", "Pruned: result is estimated", pruned),
        ):
            marks.append(Marks(kind, seen[own], predicted[own], 0, name, notes[own].tolist()))
        log = Axis.fitting("", seen).log and bool(predicted.min() > 0)
        yield Chart(subject.titles[i], Axis("Result", log), Axis("Predicted", log), marks)


def _effects(subject: Subject, summary: Summary) -> Iterator[Chart]:
    space, found = subject.model.space, summary.data.get("relevances", {})
    for i in range(len(subject.signs)):
        sizes = {name: np.atleast_1d(own)[i] for name, own in found.items()}
        least = _RELEVANT * max(sizes.values(), default=0)
        for name in sorted(sizes, key=lambda name: -sizes[name])[:_EFFECTS]:
            for j in space.indices[name] if sizes[name] >= least else ():
                if chart := _effect(subject, summary, i, j):
                    yield chart


def _of_another_branch(subject: Subject, i: int, j: int) -> tuple[Profile, int] | None:
    """Through the best trial that has this parameter. Also returns that trial's number."""
    model = subject.model
    if (row := (best := best_rows(model, i))[j]) < 0 or model.space.parameters[j].pin is not None:
        return None
    x = with_branches(model, model.table.X[row], model.absent[row], best)
    predictor = model.predictors[i]
    found = profile(predictor, model.space.cube, model.conditions, x, model.columns[j])
    return found, model.trials[row].number


def _avoided(subject: Subject, summary: Summary, name: str, levels: list[Any]) -> Mask:
    """The levels that the table flags, and those beyond them where no trial has succeeded."""
    avoided, trials = np.zeros(len(levels), bool), subject.reader.trials
    for field in ("failing", "infeasible"):
        if isinstance(where := summary.data.get(field, {}).get(name), list):
            avoided |= [level in where for level in levels]
        elif where:
            good = [
                trials[number].params[name]
                for number, score in subject.reader.replay.results.items()
                if score and not score.violation and name in trials[number].params
            ]
            low = where[0] if any(value < where[0] for value in good) else -np.inf
            high = where[1] if any(value > where[1] for value in good) else np.inf
            avoided |= [low <= level <= high for level in levels]
    return avoided


def _effect(subject: Subject, summary: Summary, i: int, j: int) -> Chart | None:
    model, table, sign = subject.model, subject.model.table, subject.signs[i]
    parameter, is_taken = model.space.parameters[j], j in subject.profiles(i)
    name, d, moves = parameter.name, parameter.distribution, parameter.kind == "dependent"
    caption = ", ".join(filter(None, [name, applies_when(model, j)]))
    if is_taken:
        found = subject.profiles(i)[j]
    elif other := _of_another_branch(subject, i, j):
        found, caption = other[0], f"{caption} (around trial {other[1]})"
    else:
        return None
    levels = [values[j] for values in model.space.values(found.points)]
    y, stds, own = sign * found.values, found.stds, found.own
    notes = [
        f"{'At' if moves else f'{name} ='} {shown(level)}: {shown_estimate(value, std)}"
        for level, value, std in zip(levels, y.tolist(), stds.tolist(), strict=True)
    ]
    if is_taken and summary.point:
        y = y - y[own] + summary.point.value
        notes[own] = f"{name} = {shown_exactly(summary.params[name])}: {summary.expected}"
    runs = ~_avoided(subject, summary, name, levels) if not moves else np.ones(len(y), bool)
    points = found.as_run
    runs &= subject.limits.may_allow(points, points[own])
    runs &= subject.limits.within_what_worked(points, points[own], found.columns)
    runs[own] = True
    y = np.where(runs, y, np.nan)
    limits = _limits(sign * table.Y[table.measured & ~table.huge, i], y[runs])
    if isinstance(d, Range):
        axis = Axis("Position in its range" if moves else "", d.log and not moves)
        kept, x = np.arange(len(y)), np.array(levels, float)
    else:
        kept = np.union1d((sign * y).argsort()[: min(_SHOWN_CHOICES, runs.sum())], own)
        caption += f": the best {len(kept)} of {len(y)}" if len(kept) < runs.sum() else ""
        axis = Axis("", labels=[str(levels[k]) for k in kept])
        x = np.arange(len(kept), dtype=float)
    marks = _curve(x, y[kept], stds[kept], [notes[k] for k in kept], bool(axis.labels))
    marks.append(
        Marks("chosen" if is_taken else "dots", x[kept == own], y[[own]], 0, "", [notes[own]])
    )
    return Chart(caption, axis, Axis(subject.titles[i], limits=limits), marks)


def _limits(seen: Array, predicted: Array) -> tuple[float, float]:
    """Those of the values seen and predicted, but not beyond a zero that no trial has crossed."""
    both = np.append(seen, predicted)
    low, high = float(both.min()), float(both.max())
    return max(low, 0) if all(seen >= 0) else low, min(high, 0) if all(seen <= 0) else high


def _curve(x: Array, y: Array, stds: Array, notes: list[str], of_choices: bool) -> list[Marks]:
    if of_choices:
        return [Marks("bars", x, y, 2 * stds, notes=notes)]
    return [Marks("band", x, y, 2 * stds), Marks("line", x, y, notes=notes)]
