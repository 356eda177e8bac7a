"""Single values within one of Optuna's distributions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from optuna_newtonbo._core.space.cube import Cube

Range = FloatDistribution | IntDistribution
# A float that would repeat a trial moves in steps of this share of its range.
_NUDGE = 1e-3


def as_float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def choice_index(distribution: CategoricalDistribution, value: Any) -> int | None:
    """The index of the first equal choice, which is the one that Optuna stores."""
    try:
        return int(distribution.to_internal_repr(value))
    except ValueError:
        return None


def distinct_choices(distribution: CategoricalDistribution) -> list[int]:
    first: dict[Any, int] = {}
    for index, choice in enumerate(distribution.choices):
        try:
            first.setdefault(choice if choice == choice else math.nan, index)
        except TypeError:
            first.setdefault((list, choice_index(distribution, choice)), index)
    return list(first.values())


def cell(distribution: BaseDistribution, value: Any) -> float | None:
    """A key that is equal for values that are the same to the objective."""
    if isinstance(distribution, CategoricalDistribution):
        return choice_index(distribution, value)
    if isinstance(distribution, FloatDistribution) and distribution.step:
        return round(as_float(value) / distribution.step, 6)
    return value if isinstance(value, int) else as_float(value)


def contains(distribution: Range, value: float) -> bool:
    steps = (value - distribution.low) / distribution.step if distribution.step else 0
    return distribution.low <= value <= distribution.high and abs(steps - round(steps)) < 1e-8


@lru_cache(maxsize=256)
def _alone(distribution: Range) -> Cube:
    return cube_of([distribution])


def cube_of(ranges: Sequence[Range], n_choices: Sequence[int] = ()) -> Cube:
    return Cube(
        low=np.array([d.low for d in ranges], float),
        high=np.array([d.high for d in ranges], float),
        step=np.array([d.step or 0 for d in ranges], float),
        log=np.array([d.log for d in ranges], bool),
        n_choices=n_choices,
    )


def position(distribution: Range, value: float) -> float:
    """Where the value lies in the range, from 0 to 1."""
    if distribution.low == distribution.high:
        return 0.5
    return _alone(distribution).encode(np.array([[value]], float)).item()


def native(distribution: Range, number: float) -> float:
    """The nearest value, in Python's own type. A continuous one is never a bound."""
    low, high, step = distribution.low, distribution.high, distribution.step
    if isinstance(distribution, IntDistribution):
        # In integers, because a float cannot hold every large one.
        steps = (round(number) - distribution.low + distribution.step // 2) // distribution.step
        return int(min(max(low + steps * distribution.step, low), high))
    if step:
        number = low + round((number - low) / step) * step
    elif math.nextafter(low, high) < high:
        low, high = math.nextafter(low, high), math.nextafter(high, low)
    return float(min(max(number, low), high))


def value_at(distribution: Range, share: float) -> float:
    """The inverse of ``position``."""
    return native(distribution, _alone(distribution).decode(np.array([[share]])).item())


def values_near(distribution: BaseDistribution, value: Any) -> Iterator[Any]:
    """``value``, and then the others from the nearest on."""
    yield value
    if isinstance(distribution, CategoricalDistribution):
        own = choice_index(distribution, value)
        yield from (distribution.choices[i] for i in distinct_choices(distribution) if i != own)
        return
    assert isinstance(distribution, Range)
    low, high, step = distribution.low, distribution.high, distribution.step
    if not step:
        share = position(distribution, value)
        shares = (share + sign * k * _NUDGE for k in range(1, 1000) for sign in (1, -1))
        yield from (value_at(distribution, s) for s in shares if 0 < s < 1 and low < high)
        return
    for k in itertools.count(1):
        others = [value + k * step, value - k * step]
        if not (others := [v for v in others if low - v < step / 2 > v - high]):
            return
        yield from (native(distribution, other) for other in others)
