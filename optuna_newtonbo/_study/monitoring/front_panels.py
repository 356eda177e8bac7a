"""The front of a study of several objectives: its designs, its charts and its hypervolume."""

from __future__ import annotations

from collections.abc import Container
from itertools import combinations

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.space import pareto
from optuna_newtonbo._study.display.charts import Axis, Chart, Marks
from optuna_newtonbo._study.display.formatting import shown
from optuna_newtonbo._study.trials.reader import TrialReader

_RAYS = 1024
# The reference point lies this share of the front's extent beyond it.
_MARGIN = 0.1
# A table lists so many designs, with values to this share of the front's extent or of themselves.
_DESIGNS, _RESOLUTION = 12, 1e-2
# Labels keep this share of a chart apart.
_APART = 0.09
# With more objectives than this, each is drawn against the first alone.
_ALL_PAIRS = 4


def _front_and_entries(
    reader: TrialReader, left_out: Container[int] = ()
) -> tuple[Indices, Array, Indices, Indices]:
    """The feasible trials' numbers and values; the rows on the front, and those that ever were."""
    results = sorted(item for item in reader.replay.results.items() if item[0] not in left_out)
    feasible = {n: score.values for n, score in results if score and not score.violation}
    numbers, Y = np.array(list(feasible)), np.array(list(feasible.values()))
    front, entered = np.empty(0, np.intp), []
    for i in range(len(Y)):
        front = pareto.add_to_front(front, Y, i)
        entered += [i] * int(front[-1] == i)
    return numbers, Y, front, np.array(entered)


def _shares(Y: Array, front: Indices, rows: Indices) -> Array:
    # In units of the front's extent, and halved first, so that nothing overflows.
    best, worst = Y[front].min(0) / 2, Y[front].max(0) / 2
    with np.errstate(over="ignore"):
        scaled = (Y[rows] / 2 - best) / np.where(worst > best, worst - best, 1)
    directions = pareto.random_directions(_RAYS, Y.shape[1], np.random.default_rng(0))
    volumes = pareto.hypervolumes(scaled.clip(max=2), np.full(Y.shape[1], 1 + _MARGIN), directions)
    return volumes / volumes[-1]


def hypervolume_by_trial(reader: TrialReader) -> tuple[Indices, Array]:
    """The trials that added to it, and its share of today's after each. One must be feasible."""
    numbers, Y, front, entered = _front_and_entries(reader)
    return numbers[entered], _shares(Y, front, entered)


class Front:
    def __init__(self, reader: TrialReader, outdated: Container[int] = ()) -> None:
        self._reader, self._outdated = reader, outdated
        numbers, Y, rows, _ = _front_and_entries(reader, outdated)
        Y = Y.reshape(-1, len(reader.signs))
        rows = rows[Y[rows, 0].argsort(kind="stable")]
        # By the first objective. Lower is better in Y, and the values have the user's signs.
        self.numbers, self.Y, self.values = numbers[rows], Y[rows], Y[rows] * reader.signs
        self._extents = np.ptp(self.Y / 2, axis=0) if len(rows) else np.zeros(Y.shape[1])
        self.designs = self._spread_out()

    def _spread_out(self) -> Indices:
        """The best in each objective, and then always the member furthest from those chosen."""
        if len(self.Y) <= _DESIGNS:
            return np.arange(len(self.Y))
        scaled = self.Y / 2 / np.where(self._extents > 0, self._extents, np.inf)
        chosen = set(self.Y.argmin(0).tolist())
        for _ in range(_DESIGNS - len(chosen)):
            gaps = np.min([np.abs(scaled - scaled[i]).sum(1) for i in chosen], axis=0)
            chosen.add(int(gaps.argmax()))
        return np.array(sorted(chosen))

    def _resolutions(self, i: int) -> Array:
        sizes = np.abs(self.Y[i])
        return _RESOLUTION * np.where(self._extents > 0, np.minimum(sizes, self._extents), sizes)

    def tolerances(self, i: int) -> Array:
        """About the last digit that is shown of each of that member's values."""
        return self._resolutions(i) / 50

    def shown(self, i: int) -> list[str]:
        return list(map(shown, self.values[i].tolist(), self._resolutions(i).tolist()))

    def charts(self, titles: list[str]) -> list[Chart]:
        pairs = combinations(range(len(titles)), 2) if len(self.Y) else ()
        drawn = [pair for pair in pairs if len(titles) <= _ALL_PAIRS or not pair[0]]
        return [self.chart(titles, *pair) for pair in drawn]

    def chart(self, titles: list[str], across: int, up: int) -> Chart:
        axes = [Axis.fitting(titles[i], self.values[:, i]) for i in (across, up)]
        x, y = self.values[:, across], self.values[:, up]
        notes = [f"Trial {n}: {', '.join(self.shown(i))}" for i, n in enumerate(self.numbers)]
        labels = self._labels(
            [np.log(v) if a.log else v for a, v in zip(axes, (x, y), strict=True)]
        )
        marks = [
            *(self._others(kind, across, up) for kind in ("faint", "infeasible")),
            Marks("dots", x, y, name="Front", notes=notes),
        ]
        own = self.designs
        notes, labels = [notes[i] for i in own], [labels[i] for i in own]
        marks.append(Marks("labelled", x[own], y[own], 0, "In the table", notes, labels))
        title = f"{titles[up]} against {titles[across]}"
        return Chart(title, axes[0], axes[1], marks, wide=len(titles) == 2)

    def _labels(self, places: list[Array]) -> list[str]:
        """The designs' numbers, as far as they do not overlap."""
        scaled = np.array([own / 2 / (np.ptp(own / 2) or 1) for own in places]).T
        labelled: list[int] = []
        for i in self.designs.tolist():
            if all(np.abs(scaled[i] - scaled[other]).max() > _APART for other in labelled):
                labelled.append(i)
        return [str(number) if i in labelled else "" for i, number in enumerate(self.numbers)]

    def _others(self, kind: str, across: int, up: int) -> Marks:
        """Only those within the front's own extent of it, since far ones would flatten it."""
        reader, members, broke = self._reader, set(self.numbers.tolist()), kind == "infeasible"
        reach = np.where(self._extents > 0, 2 * self._extents, np.inf)
        low, high = self.Y.min(0) - reach, self.Y.max(0) + reach
        trials = [
            reader.trials[number]
            for number, score in reader.replay.results.items()
            if score and number not in members and (score.violation > 0) == broke
            if number not in self._outdated
            if all(low[i] <= score.values[i] <= high[i] for i in (across, up))
        ]
        x, y = (np.array([trial.values[i] for trial in trials]) for i in (across, up))
        notes = [f"Trial {t.number}: {', '.join(map(shown, t.values))}" for t in trials]
        name = "Broke a constraint" if broke else "Other trials nearby"
        return Marks(kind, x, y, name=name, notes=notes)
