"""What a generator is given, and what it gives back."""

from __future__ import annotations

import abc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.goals.goal import Goal, Running
from optuna_newtonbo._core.goals.goals import Goals
from optuna_newtonbo._core.regions.region import Placement
from optuna_newtonbo._core.regions.replay import Replay
from optuna_newtonbo._core.regions.rules import RegionRules
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.observations import Observations

# Only earlier releases wrote the kinds "probe" and "redraw".
Kind = Literal[
    "start", "fill", "reach", "step", "restart", "global", "mutation", "pes", "fallback",
    "rank", "repeat", "sharpen", "coarse", "probe", "redraw",
]  # fmt: skip
# With so many parameters a space counts as half vast.
_VAST_AT = 20.0


class Proposal(NamedTuple):
    kind: Kind
    point: Array
    placement: Placement | None = None
    # The name of an error that was recovered from.
    error: str = ""
    # The row of the trial whose exact parameters are to be run again.
    repeated: int | None = None


@dataclass(frozen=True)
class Turn:
    """One trial that is to be chosen."""

    number: int
    goals: Goals
    replay: Replay
    rules: RegionRules
    allowed: AllowedPoints
    rng: np.random.Generator
    # Whether the running trials count as results.
    constant_liar: bool
    # Gives a restarted region its centre, and is handed PES to call.
    new_centre: Callable[[Callable[[], Array]], Array]

    @property
    def table(self) -> Observations:
        return self.goals.table

    @property
    def goal(self) -> Goal:
        return self.goals.best

    @property
    def best_point(self) -> Array:
        return self.table.X[self.goal.incumbent]

    def running(self, region: int | None = None) -> Running:
        points = self.table.running[: None if self.constant_liar else 0]
        return Running(points, points[self.table.running_regions[: len(points)] == region])

    def parameters_in_use(self) -> Indices:
        """The first column of each parameter that can move at the best point."""
        columns = self.allowed.cube.first_columns
        return columns[self.allowed.movable(self.best_point)[columns]]


def many(n_parameters: int, half_at: float, power: int = 2) -> float:
    """How far so many parameters count as many, from 0 to 1."""
    return n_parameters**power / (n_parameters**power + half_at**power)


class Traits(NamedTuple):
    """What a generator's weight may depend on. The shares run from 0 to 1."""

    n_parameters: int
    discrete: float
    roughness: float
    # How far the latest trials have earned nothing.
    stall: float
    # 0 until half of the trials are setbacks, and 1 if all are.
    erratic: float
    n_trials: int

    @property
    def vast(self) -> float:
        """How far the space has too many parameters for restarts to cover it."""
        return many(self.n_parameters, _VAST_AT, power=4)

    def fading(self, weight: float, halved_at: float, power: int = 2) -> float:
        """The weight is halved at that many parameters, and falls with that power beyond."""
        return weight * (1 - many(self.n_parameters, halved_at, power))


class Generator(abc.ABC):
    kind: ClassVar[Kind]

    @abc.abstractmethod
    def propose(self, turn: Turn) -> Iterator[Proposal]:
        """The first that is no repeat is taken. With none, the trial goes to the next generator."""

    def weight(self, traits: Traits) -> float:
        """Before any reward."""
        return 1.0

    def rewards(self, replay: Replay, numbers: Indices, earned: Array) -> Array:
        """For its own trials, which have earned that much. NaN for those that do not count."""
        return earned
