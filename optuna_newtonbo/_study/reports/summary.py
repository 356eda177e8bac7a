"""The top of a report: the verdict, the table of parameters, and the designs of a front."""

from __future__ import annotations

import contextlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution

from optuna_newtonbo._study.display.content import Table
from optuna_newtonbo._study.display.formatting import (
    listed,
    shortest,
    shown,
    shown_exactly,
    shown_size,
    shown_values,
)
from optuna_newtonbo._study.monitoring.front_panels import Front
from optuna_newtonbo._study.monitoring.recommendation import Recommendation
from optuna_newtonbo._study.reports.answer import Answer, CannotTellError
from optuna_newtonbo._study.reports.branches import applies_when
from optuna_newtonbo._study.reports.settings import Rounding
from optuna_newtonbo._study.reports.subject import Subject
from optuna_newtonbo._study.storage import optuna_private

# The verdict itself names the settings, or the constraints, if there are no more than so many.
_FEW = 3
# With more objectives and parameters than this, a design's settings share one cell.
_COLUMNS = 7
# Without noise, a value is promised to this share of itself, or of what the study has gained.
_PROMISED = 1e-4
# Rounding the settings may cost this share of the error that is stated with their value.
_OF_THE_ERROR = 0.25
# Rounding inwards gives up no more than this share of a leeway at each end.
_OF_THE_LEEWAY = 0.03


class Summary:
    """The one place where the settings and their value become text, for sentences and charts."""

    def __init__(self, subject: Subject, answers: Sequence[Answer]) -> None:
        self._subject, self._answers = subject, answers
        self.data = {name: own for answer in answers for name, own in answer.data.items()}
        self.point: Recommendation | None = self.data.get("recommendation")
        table = subject.model.table if subject.has_model else None
        # The trials of an earlier script.
        self.outdated = set(table.numbers[table.outdated].tolist()) if table else set()
        self.front = Front(subject.reader, self.outdated) if len(subject.signs) > 1 else None
        self.params: dict[str, Any] = {}
        self.expected, self._resolution = "", 0.0
        if point := self.point:
            sizes = [size for size in (abs(point.value), float(subject.gains[0])) if size > 0]
            least = _PROMISED * min(sizes, default=0)
            self._resolution = max(point.std, least)
            y, tolerance = subject.signs[0] * point.value, _OF_THE_ERROR * self._resolution
            self.params = Rounding(subject)(point.params, np.array([y]), np.array([tolerance]))
            # The error covers the rounding too, so it is never below what that is allowed.
            self.expected = shown(point.value, self._resolution)
            if point.std > least or (least and self.params != point.params):
                self.expected += f" ± {shown_size(self._resolution)}"

    def verdict(self, unanswered: Mapping[str, str]) -> list[str]:
        lines = [self._direction()]
        if self.point:
            few = len(self.params) <= _FEW
            settings = _assignments(self.params) if few else "the values in the table"
            lines = [f"Take {settings}. Expect {self.expected} there. {lines[0]}", *self._gain()]
        elif self.front and (count := len(self.front.numbers)):
            some = len(self.front.designs)
            table = "The table lists them." if some == count else f"The table lists {some}."
            lines = [
                f"The front has {count} of the trials: no other beats them in every objective. "
                f"{table} {lines[0]}"
            ]
        elif self.front:
            lines[0] = f"No trial is on the front yet: none is complete and feasible. {lines[0]}"
        else:
            lines[0] = f"No settings can be recommended: {unanswered['recommendation']}. {lines[0]}"
            lines += self._best_so_far()
        return [*lines, *self._constraints(), *(a.verdict for a in self._answers if a.verdict)]

    def _direction(self) -> str:
        titles, words = (
            self._subject.titles,
            ["lower" if s > 0 else "higher" for s in self._subject.signs],
        )
        if len(words) == 1 and not self._subject.study.metric_names:
            return f"{words[0].capitalize()} is better."
        if len(words) == 1:
            return f"{words[0].capitalize()} {titles[0]} is better."
        return f"Better means {', '.join(map('{} {}'.format, words, titles))}."

    def _best_so_far(self) -> Iterator[str]:
        reader = self._subject.reader
        scores = {n: own for n, own in reader.replay.results.items() if own and not own.violation}
        if numbers := scores.keys() - self.outdated:
            best = reader.trials[min(numbers, key=scores.__getitem__)]
            yield f"The best trial so far, number {best.number}, scored {shown(best.value)}."

    def _gain(self) -> Iterator[str]:
        """Over the settings that the user brought, or else over the first that had a value."""
        assert self.point
        reader, outdated = self._subject.reader, self.outdated
        scores = {n: own for n, own in reader.replay.results.items() if own and n not in outdated}
        enqueued = [n for n in scores if optuna_private.enqueued_params(reader.trials[n])]
        if (number := min(enqueued, key=scores.__getitem__, default=None)) is not None:
            which = "the enqueued trial" if len(enqueued) == 1 else "the best enqueued trial"
        elif (number := min(scores, default=None)) is not None:
            which = "the first trial" + (" that can be compared" if number else "")
        else:
            return
        sign, (violation, (y,)) = reader.signs[0], scores[number]
        gain = y - sign * self.point.value
        scored = shown(sign * y, max(self._resolution, _PROMISED * abs(gain)))
        which += f", number {number}, which scored {scored}"
        which += " but broke a constraint" if violation else ""
        if abs(gain) <= 2 * self._resolution:
            yield f"That is no clear gain over {which}."
        else:
            size = shown(abs(gain), max(self._resolution, abs(gain) / 10))
            yield f"That is {size} {'better' if gain > 0 else 'worse'} than {which}."

    @cached_property
    def _broken(self) -> dict[str, str]:
        """By how many trials each constraint was, the most often broken first."""
        reader, reported, broken = self._subject.reader, Counter[str](), Counter[str]()
        for number, score in reader.replay.results.items():
            own = optuna_private.constraints(reader.trials[number]) if score else {}
            reported.update(own.keys())
            broken.update(name for name, value in own.items() if value > 0)
        return {
            f"number {name}"
            if name.isdigit()
            else name: f"{broken[name]} of {reported[name]} trials"
            for name in sorted(reported, key=lambda name: -broken[name])
        }

    def _constraints(self) -> Iterator[str]:
        if len(self._broken) > _FEW:
            yield f"There are {len(self._broken)} constraints, which the last table names."
        elif self._broken:
            each = "; ".join(f"{name}, broken by {count}" for name, count in self._broken.items())
            yield f"Constraint{'s' * (len(self._broken) > 1)}: {each}."

    def tables(self) -> list[Table]:
        tables = [self._designs(), self._parameters()]
        if len(self._broken) > _FEW:
            tables.append(Table(["constraint", "broken by"], list(map(list, self._broken.items()))))
        return [table for table in tables if table.rows]

    def _designs(self) -> Table:
        subject, front = self._subject, self.front
        if not front or not len(front.numbers):
            return Table([], [])
        designs = {
            i: subject.reader.trials[front.numbers[i]].params for i in front.designs.tolist()
        }
        if subject.has_model:
            rounded = Rounding(subject)
            designs = {
                i: rounded(own, front.Y[i], front.tolerances(i)) for i, own in designs.items()
            }
        names = list(dict.fromkeys(name for own in designs.values() for name in own))
        in_columns = len(names) + len(subject.titles) <= _COLUMNS
        rows = []
        for i, own in designs.items():
            cells = [shown_exactly(own[name]) if name in own else "" for name in names]
            settings = cells if in_columns else [_assignments(own)]
            rows.append([str(front.numbers[i]), *front.shown(i), *settings])
        return Table(["trial", *subject.titles, *(names if in_columns else ["settings"])], rows)

    def _parameters(self) -> Table:
        subject, data = self._subject, self.data
        columns = defaultdict[str, dict[str, str]](dict)
        columns["value"] = {name: shown_exactly(value) for name, value in self.params.items()}
        for name, sizes in data.get("relevances", {}).items():
            for title, size in zip(subject.titles, np.atleast_1d(sizes).tolist(), strict=True):
                columns[f"matters to {title}" if self.front else "matters"][name] = shown_size(size)
        for name, own in data.get("leeway", {}).items():
            columns["leeway"][name] = _shown_leeway(own, self.params.get(name), self._range(name))
        for answer in self._answers:
            for header, cells in answer.columns.items():
                columns[header] |= cells
        for name, flag in self._flags():
            earlier = columns["notes"].get(name)
            columns["notes"][name] = f"{earlier}; {flag}" if earlier else flag
        filled = {header: cells for header, cells in columns.items() if cells}
        first = [*data.get("important", ()), *data.get("relevances", ())]
        names = dict.fromkeys([*first, *(name for cells in filled.values() for name in cells)])
        # The parameters of a branch that is not taken come last.
        ordered = sorted(names, key=lambda name: name not in self.params)
        rows = [[name, *(cells.get(name, "") for cells in filled.values())] for name in ordered]
        return Table(["parameter", *filled], rows)

    def _range(self, name: str) -> BaseDistribution:
        space, active = self._subject.model.space, self._subject.active
        return space.parameters[
            min(space.indices[name], key=lambda j: j not in active)
        ].distribution

    def _flags(self) -> Iterator[tuple[str, str]]:
        for name, (low, high) in self.data.get("widen", {}).items():
            yield name, f"widen its range: {shown_exactly(low)} to {shown_exactly(high)}"
        for field, what in (("failing", "fails"), ("infeasible", "breaks a constraint")):
            for name, where in self.data.get(field, {}).items():
                yield name, f"{what} at {shown_values(where)}"
        for answer in self._answers:
            yield from answer.flags.items()
        with contextlib.suppress(CannotTellError):
            model = self._subject.model
            for name, indices in model.space.indices.items():
                if len(indices) == 1 and (condition := applies_when(model, indices[0])):
                    yield name, condition


def _assignments(params: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {shown_exactly(value)}" for name, value in params.items())


def _shown_leeway(own: Any, value: Any, distribution: BaseDistribution) -> str:
    """Rounded inwards, so that each end as printed keeps the promise, and stays on its grid."""
    if isinstance(own, list):
        return listed(map(shown_exactly, own))
    low, high = own
    if isinstance(low, float):
        step = getattr(distribution, "step", None)
        spare = _OF_THE_LEEWAY * (high - low)
        # An end near zero keeps its order of magnitude.
        below, above = (min(spare, _OF_THE_LEEWAY * abs(end)) for end in own)
        if step:
            low, high = (shortest(end, end - 1e-9 * step, end + 1e-9 * step) for end in own)
        else:
            low, high = shortest(low, low, low + below), shortest(high, high - above, high)
        if value is not None:
            low, high = min(low, value), max(high, value)
    ends = shown_exactly(low), shown_exactly(high)
    return " to ".join(ends) if low < high else f"only {ends[0]}"
