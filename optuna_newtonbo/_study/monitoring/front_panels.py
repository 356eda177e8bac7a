"""The two panels that a study of several objectives adds to the figure of its regions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.space import pareto
from optuna_newtonbo._study.trials.reader import TrialReader

_RAYS = 1024
# The reference point lies this share of the front's extent beyond it.
_MARGIN = 0.1


def _front_and_entries(reader: TrialReader) -> tuple[Indices, Array, Indices, Indices]:
    """The feasible trials' numbers and values; the rows on the front, and those that ever were."""
    results = sorted(reader.replay.results.items())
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


def add_front(
    figure: Any, reader: TrialReader, titles: list[str], row: int, max_points: int
) -> None:
    """The hypervolume goes into that row, and the front into the second column."""
    figure.update_yaxes(title="Hypervolume", tickformat=".0%", row=row, col=1)
    figure.update_xaxes(title=titles[0], showticklabels=True, row=1, col=2)
    figure.update_yaxes(title=titles[1], row=1, col=2)
    numbers, Y, front, entered = _front_and_entries(reader)
    if not len(front):
        return
    front = front[:: math.ceil(len(front) / max_points)]
    rows = np.union1d(entered[:: math.ceil(len(entered) / max_points)], front)
    figure.add_scatter(
        x=[*numbers[rows].tolist(), max(reader.replay.results)],
        y=[*_shares(Y, front, rows).round(4).tolist(), 1],
        mode="lines",
        line={"shape": "hv", "color": "black"},
        name="Hypervolume",
        showlegend=False,
        row=row,
        col=1,
    )
    values = (Y[front] * reader.signs).tolist()
    figure.add_scatter(
        x=[own[0] for own in values],
        y=[own[1] for own in values],
        hovertext=[
            f"Trial {number}: " + ", ".join(f"{value:.4g}" for value in own)
            for number, own in zip(numbers[front].tolist(), values, strict=True)
        ],
        mode="markers",
        marker_color="black",
        name="Front",
        row=1,
        col=2,
    )
