"""What every benchmark problem looks like."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from optuna.distributions import BaseDistribution, FloatDistribution

Array = NDArray[np.float64]
CubeFunction = Callable[[Array], float]

# Seeds below this are for tuning the default. The suites that hold runs out report from here up.
FIRST_REPORTED_SEED = 100


@dataclass(frozen=True)
class Outcome:
    """One evaluation. No values means that it failed; a constraint holds when it is <= 0."""

    values: tuple[float, ...]
    constraints: tuple[float, ...] = ()
    # A noisy problem is scored by this, so that a lucky draw wins nothing.
    noise_free: tuple[float, ...] | None = None
    # A trained model's loss on rows that no search sees, and its error on each validation row.
    held_out: float | None = None
    errors: Array | None = field(default=None, compare=False)
    # What the script would report to the sampler.
    residuals: Array | None = field(default=None, compare=False)


Objective = Callable[[dict[str, Any]], Outcome]
# Makes a trial's `suggest_` calls, and returns what the objective takes.
Suggest = Callable[[Any], dict[str, Any]]
# The value after each epoch.
LearningCurve = Callable[[dict[str, Any]], Iterable[float]]
# The value, and the seconds that the training took.
TimedObjective = Callable[[dict[str, Any]], tuple[float, float]]


@dataclass(frozen=True)
class Training:
    """What a pruner needs of a problem. ``build`` takes the data folder."""

    epochs: int
    build: Callable[[Path], LearningCurve]
    # Noise added to each epoch's value, where the curves are smoother than real ones.
    jitter: float = 0.0
    # With early stopping, the epochs without a gain after which it returns its best value.
    patience: int = 0


@dataclass(frozen=True)
class Cases:
    """What racing needs of a problem whose value is a mean of positive losses."""

    count: int
    # Of the parameters and a case's number. Only a noisy problem draws from the generator.
    score: Callable[[dict[str, Any], int, np.random.Generator], float]
    # The mean loss on cases, or rows, that no search sees.
    held_out: Callable[[dict[str, Any]], float]

    def mean(self, params: dict[str, Any]) -> float:
        """With noise of its own, the same for all parameters, so that a lucky draw wins nothing."""
        scores = (self.score(params, i, np.random.default_rng(i)) for i in range(self.count))
        return sum(scores) / self.count


@dataclass(frozen=True)
class Problem:
    """A minimisation problem. ``build(seed, data_dir)`` makes a fresh objective for each run."""

    name: str
    space: dict[str, BaseDistribution]
    trials: int
    build: Callable[[int, Path], Objective]
    # Several objectives are scored by minus the hypervolume below this point.
    reference_point: tuple[float, ...] | None = None
    # A define-by-run problem has this, and its space holds the parameters of all branches.
    suggest: Suggest | None = None
    training: Training | None = None
    timed: Callable[[Path], TimedObjective] | None = None
    cases: Cases | None = None
    # The same model on other data.
    sisters: tuple[str, ...] = ()
    # Whether the first trial is a random point, the same for all methods, and not the midpoint.
    random_start: bool = False
    # The settings that a user would have without tuning.
    guess: dict[str, Any] | None = None
    # No score is lower than this, so a run that reaches it ends.
    floor: float | None = None

    @property
    def dim(self) -> int:
        return len(self.space)


def unit_cube(dim: int) -> dict[str, BaseDistribution]:
    return {f"u{i:03d}": FloatDistribution(0.0, 1.0) for i in range(dim)}


def as_vector(params: dict[str, Any]) -> Array:
    return np.array(list(params.values()), dtype=float)


def cube_problem(
    name: str, dim: int, trials: int, build: Callable[[int, Path], CubeFunction]
) -> Problem:
    """A problem from a plain function of a point in [0, 1]^dim."""

    def build_objective(seed: int, data_dir: Path) -> Objective:
        function = build(seed, data_dir)
        return lambda params: Outcome((float(function(as_vector(params))),))

    return Problem(name, unit_cube(dim), trials, build_objective)
