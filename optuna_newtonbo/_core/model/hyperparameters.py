"""A GP's hyperparameters, by name, and their prior."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.kernels import NOISE, TREND, Kernel, Term
from optuna_newtonbo._core.model.metric import Metric
from optuna_newtonbo._core.model.scale import STANDARDISED, Scale
from optuna_newtonbo._core.model.tie import FixedTie

LENGTHSCALE = "lengthscale"


class Normal(NamedTuple):
    mean: float
    spread: float
    # The variable never exceeds this.
    ceiling: float = math.inf


@dataclass(frozen=True)
class Prior:
    """Normal priors on logarithms. A lengthscale is sqrt(D) * common * its own deviation."""

    # The first has weight 1. Each other has a name, and a prior of that name in ``weights``.
    terms: tuple[Term, ...]
    common: Normal
    tie: FixedTie
    noise: Normal
    weights: Mapping[str, Normal] = field(default_factory=dict)
    noise_floor: float = 0.0
    scale: Scale = STANDARDISED
    # Gauss-Newton steps of a refit that follows only a point or two.
    steps_after_few: int = 2
    # It is refitted when its points have grown by this share, so ever less often.
    refit_growth: float = 0.1
    # The GP's size is bounded in all, and beyond its first points also for each column.
    max_points: int = 1000
    points_per_column: int = 1000

    @cached_property
    def normals(self) -> dict[str, Normal]:
        """Of all variables but the deviations."""
        return {**self.weights, NOISE: self.noise, LENGTHSCALE: self.common}

    def without(self, name: str) -> Prior:
        """The same prior, less one part of the kernel."""
        return replace(
            self,
            terms=tuple(term for term in self.terms if term.name != name),
            weights={other: normal for other, normal in self.weights.items() if other != name},
        )


@dataclass(frozen=True)
class Hyperparameters:
    # Logarithms: each column's lengthscale over the common one, and the prior's named variables.
    deviations: Array
    logs: Mapping[str, float]
    tie: float
    shear: Array | None = None

    @classmethod
    def initial(cls, prior: Prior, dim: int) -> Hyperparameters:
        return cls(np.zeros(dim), {}, prior.tie.spread).under(prior)

    @classmethod
    def from_metric(cls, prior: Prior, metric: Metric, dim: int) -> Hyperparameters:
        logs = np.log(metric.of_all_columns(dim) / math.sqrt(dim))
        common, tie = float(logs.mean()), max(float(logs.std()), prior.tie.spread)
        return cls(logs - common, {LENGTHSCALE: common}, tie, metric.shear).under(prior)

    def under(self, prior: Prior) -> Hyperparameters:
        """With that prior's variables. New ones start at their means."""
        logs = {name: self.logs.get(name, normal.mean) for name, normal in prior.normals.items()}
        return replace(self, logs=logs)

    def kernel_and_noise(self, prior: Prior, origin: Array) -> tuple[Kernel, float]:
        dim = len(origin)
        values = dict(zip(self.logs, np.exp(list(self.logs.values())).tolist(), strict=True))
        terms = tuple(term._replace(weight=values.get(term.name, 1.0)) for term in prior.terms)
        lengthscales = math.sqrt(dim) * np.exp(self.deviations + self.logs[LENGTHSCALE])
        kernel = Kernel(origin, lengthscales, terms, dim * values.get(TREND, 0.0), self.shear)
        return kernel, values[NOISE] + prior.noise_floor
