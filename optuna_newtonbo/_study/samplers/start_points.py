"""Trials that need no model: one near the middle, a Latin hypercube, and newly allowed values."""

from __future__ import annotations

import math
import zlib
from collections.abc import Mapping, Sequence
from itertools import islice, pairwise
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.residuals.sketch import scrambled
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.cube import Cube
from optuna_newtonbo._core.space.observations import Observations
from optuna_newtonbo._study.space import ranges
from optuna_newtonbo._study.space.encoding import Encoding
from optuna_newtonbo._study.space.ranges import Range
from optuna_newtonbo._study.space.search_space import Parameter
from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.trials.cache import StudyCache
from optuna_newtonbo._study.trials.reader import TrialReader

_MIN_SIZE = 2
_CHEAP_DRAWS = 3
# This many of the earlier studies' winners are tried before the middle is.
_BEFORE_THE_MIDDLE = 2
_FEW_DIMENSIONS = 10
# The first trial is this far off the middle of each range, at least and at most.
_OFF_MIDDLE = 0.002, 0.02
# A trial this near to the middle in every ordered parameter stands in for the first.
_NEAR_MIDDLE = 0.1
# After a range is widened, each new grid cell is tried if a side has at most this many. Otherwise
# the new stretch is cut into parts, this many to a whole range. That ends after this many trials.
_MAX_NEW_CELLS, _PARTS_OF_A_RANGE, _TRIALS_AFTER_A_CHANGE = 8, 4, 24


def middle_is_due(
    reader: TrialReader, table: Observations, n_ordered: int, number: int, n_inherited: int
) -> bool:
    """True for the first trial that the design chooses, unless the middle is known."""
    known = np.vstack([table.X, table.running])
    n_chosen = sum(
        trial.number in reader.records
        or not (trial.state.is_finished() or optuna_private.enqueued_params(trial))
        for trial in reader.trials[:number]
    )
    is_known = (np.abs(known[:, :n_ordered] - 0.5) < _NEAR_MIDDLE).all(1).any()
    return n_chosen <= n_inherited and not is_known


def inherited(cache: StudyCache, number: int) -> dict[str, Any]:
    """The values that this trial takes from the earlier studies, if it is one of the first.

    The middle is tried among those. If it beats the ones before it, the rest are given up.
    """
    first = cache.earlier.first_trials
    if not first:
        return {}
    others = (
        t for t in islice(cache.reader.trials, number) if not optuna_private.enqueued_params(t)
    )
    before = list(islice(others, len(first) + 1))
    if len(before) < min(len(first), _BEFORE_THE_MIDDLE):
        return first[len(before)]
    if not _BEFORE_THE_MIDDLE < len(before) <= len(first):
        return {}
    *winners, middle = (
        cache.reader.replay.results.get(t.number) for t in before[: _BEFORE_THE_MIDDLE + 1]
    )
    misled = middle and all(winner and middle.beats(winner) for winner in winners)
    return {} if misled else first[len(before) - 1]


def with_values(space: Encoding, point: Array, params: dict[str, Any]) -> Array:
    """The point, with those of these values that today's space has."""
    numbers = space.numbers(params, {})
    given = space.cube.per_column(~np.isnan(numbers))
    return np.where(given, space.cube.encode(numbers[None])[0].clip(0, 1), point)


def cheapest(point: Array, cube: Cube, penalty: Array, rng: np.random.Generator) -> Array:
    """The cheapest of the design's point and a few random ones."""
    candidates = np.vstack([point, cube.random(_CHEAP_DRAWS, rng)])
    return candidates[(candidates @ penalty).argmin()]


def shared_seed(reader: TrialReader) -> int:
    """A seed from the first trial's start time, which all workers of a study share."""
    own = (t for t in reader.trials if t.number in reader.records or not t.state.is_finished())
    return zlib.crc32(str(next((t.datetime_start for t in own if t.datetime_start), "")).encode())


def latin_hypercube(names: Sequence[str], number: int, size: int, seed: int) -> Array:
    """The quantiles of trial ``number``. Each block of ``size`` trials is one hypercube.

    They depend on nothing else, so workers share the design without a word between them.
    """
    size = max(size, _MIN_SIZE)
    block, position = divmod(number, size)
    salt = np.random.SeedSequence([seed, block]).generate_state(1, np.uint64)[0]
    keys = scrambled(np.array([zlib.crc32(n.encode()) for n in names], np.uint64) ^ np.uint64(salt))
    draws = scrambled(keys[:, None] ^ scrambled(np.arange(size, dtype=np.uint64)))
    stratum = (draws < draws[:, [position]]).sum(1)
    within = ((scrambled(draws[:, position]) >> np.uint64(32)) + 0.5) / 2.0**32
    return (stratum + within) / size


def nearer_the_middle(point: Array, n_ordered: int) -> Array:
    """Pulls a point towards the middle, for workers that start before any result is in.

    In many dimensions, more points all over the cube would teach next to nothing, whereas points
    near the middle give the gradient there.
    """
    share = math.sqrt(_FEW_DIMENSIONS / max(n_ordered, _FEW_DIMENSIONS))
    return np.append(0.5 + share * (point[:n_ordered] - 0.5), point[n_ordered:])


def value_at(distribution: BaseDistribution, quantile: float) -> Any:
    if isinstance(distribution, Range):
        return ranges.value_at(distribution, quantile)
    assert isinstance(distribution, CategoricalDistribution)
    distinct = ranges.distinct_choices(distribution)
    return distribution.choices[distinct[int(quantile * len(distinct))]]


def near_the_middle(
    distribution: BaseDistribution,
    quantile: float,
    params: Mapping[str, Any],
    distributions: Mapping[str, BaseDistribution],
) -> Any:
    """A value of the first trial, whose values so far are ``params``.

    Scripts divide by sums of flags and of signed values, so these are not all False, 0 or first.
    """
    if isinstance(distribution, Range):
        least, most = _OFF_MIDDLE
        offset = math.copysign(least + (most - least) * abs(2 * quantile - 1), quantile - 0.5)
        value = ranges.value_at(distribution, 0.5 + offset)
    else:
        value = value_at(distribution, quantile)

    def is_first(d: BaseDistribution, v: Any) -> bool:
        return isinstance(d, CategoricalDistribution) and ranges.choice_index(d, v) == 0

    kind, earlier = type(distribution), distributions.items()
    all_false = all(params[name] in (0, None) for name, d in earlier if type(d) is kind)
    all_first = all(is_first(d, params[name]) for name, d in earlier if type(d) is kind)
    nearest = list(zip(range(3), ranges.values_near(distribution, value), strict=False))
    return min(
        (v for _, v in nearest),
        key=lambda v: (all_false and v in (0, None), all_first and is_first(distribution, v)),
    )


def middle_point(space: Encoding, quantiles: Array) -> Array:
    params: dict[str, Any] = {}
    distributions: dict[str, BaseDistribution] = {}
    for parameter, quantile in zip(space.parameters, quantiles.tolist(), strict=True):
        name, d = parameter.name, parameter.distribution
        params[name] = near_the_middle(d, quantile, params, distributions)
        distributions[name] = d
    return space.cube.encode(space.numbers(params, distributions)[None])[0]


def _new_parts(parameter: Parameter) -> list[tuple[float, float]]:
    """The stretches of the column that the earlier ranges left out."""
    d = parameter.distribution
    parts: list[tuple[float, float]] = []
    assert isinstance(d, Range) and parameter.earlier is not None
    step = d.step or 0
    sides = (d.low, parameter.earlier[0] - step), (parameter.earlier[1] + step, d.high)
    for low, high in ((max(a, d.low), min(b, d.high)) for a, b in sides):
        if high < low or (high == low and not step):
            continue
        start, end = ranges.position(d, low - step / 2), ranges.position(d, high + step / 2)
        if step and (n_cells := round((high - low) / step) + 1) <= _MAX_NEW_CELLS:
            edges = [ranges.position(d, low + (k - 0.5) * step) for k in range(n_cells + 1)]
        else:
            edges = np.linspace(start, end, 2 + int(_PARTS_OF_A_RANGE * (end - start))).tolist()
        parts += pairwise(edges)
    return parts


def newly_allowed(
    space: Encoding,
    number: int,
    table: Observations,
    absent: Mask,
    allowed: AllowedPoints,
    rng: np.random.Generator,
) -> Array | None:
    """The best point, moved into an untried part of each widened range; None if there is none."""
    point = None
    for j, parameter in enumerate(space.parameters):
        if parameter.earlier is None or number - parameter.since > _TRIALS_AFTER_A_CHANGE:
            continue
        best = table.best_row(table.may_be_centre)
        seen = np.append(table.X[~absent[:, j], j], table.running[:, j])
        parts = [(a, b) for a, b in _new_parts(parameter) if not ((a < seen) & (seen < b)).any()]
        if parts and allowed.free[j] and not absent[best, j]:
            point = allowed.completed(table.X[best]).copy() if point is None else point
            point[j] = rng.uniform(*parts[rng.integers(len(parts))])
    return point
