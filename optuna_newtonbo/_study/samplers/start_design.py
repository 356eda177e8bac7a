"""The trials that are chosen without a model: as published, and in the default."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.generators.generator import Proposal
from optuna_newtonbo._core.space import space_filling
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.observations import Observations
from optuna_newtonbo._study.samplers import start_points
from optuna_newtonbo._study.trials.cache import StudyCache


@dataclass(frozen=True)
class LatinHypercube:
    size: int
    # The design has half as many trials as there are parameters, between this and ``size``.
    min_size: int
    # If None, the seed comes from the study's first trial, so that all workers share it.
    seed: int | None = None

    def propose(
        self,
        cache: StudyCache,
        table: Observations,
        allowed: AllowedPoints,
        number: int,
        rng: np.random.Generator,
    ) -> Proposal | None:
        """The design's next point, or None once a model can choose."""
        space = cache.space
        if params := start_points.inherited(cache, number):
            usual = self._point(cache, table, number, rng)
            return Proposal("start", start_points.with_values(space, usual, params))
        n_wanted = min(max(len(space.names) // 2, self.min_size), self.size)
        if n_inherited := len(cache.earlier.first_trials):
            # Earlier studies may mislead, so the middle is still tried.
            n_wanted = max(n_wanted, n_inherited + 1)
        n_done = np.count_nonzero(self._counted(table)) + len(table.running)
        if table.failed.all() or n_done < n_wanted:
            return Proposal("start", self._point(cache, table, number, rng))
        cache.earlier.report_strangers(space)
        absent = cache.arrays.absent
        point = start_points.newly_allowed(space, number, table, absent, allowed, rng)
        return self._fill(table, allowed, rng) if point is None else Proposal("start", point)

    def quantiles(self, cache: StudyCache, names: Sequence[str], number: int) -> Array:
        seed = start_points.shared_seed(cache.reader) if self.seed is None else self.seed
        return start_points.latin_hypercube(names, number, self.size, seed)

    def value(self, trial: FrozenTrial, distribution: BaseDistribution, quantile: float) -> Any:
        """The value for a parameter that no finished trial has shown."""
        return start_points.value_at(distribution, quantile)

    def _counted(self, table: Observations) -> Mask:
        return ~table.failed

    def _point(
        self, cache: StudyCache, table: Observations, number: int, rng: np.random.Generator
    ) -> Array:
        cube = cache.space.cube
        point = cube.from_quantiles(self.quantiles(cache, cache.space.names, number)[None])[0]
        if table.cost_penalty is None:
            return point
        return start_points.cheapest(point, cube, table.cost_penalty, rng)

    def _fill(
        self, table: Observations, allowed: AllowedPoints, rng: np.random.Generator
    ) -> Proposal | None:
        return None


class FromTheMiddle(LatinHypercube):
    """The default's design. It starts near the middle, and returns where a model cannot help."""

    def value(self, trial: FrozenTrial, distribution: BaseDistribution, quantile: float) -> Any:
        if trial.number:
            return super().value(trial, distribution, quantile)
        so_far = trial.params, trial.distributions
        return start_points.near_the_middle(distribution, quantile, *so_far)

    def _counted(self, table: Observations) -> Mask:
        """Failures count too: where most points fail, a model finds good ones sooner."""
        return ~table.failed_by_accident

    def _point(
        self, cache: StudyCache, table: Observations, number: int, rng: np.random.Generator
    ) -> Array:
        space, n_inherited = cache.space, len(cache.earlier.first_trials)
        n_ordered = space.cube.n_ordered
        if start_points.middle_is_due(cache.reader, table, n_ordered, number, n_inherited):
            return start_points.middle_point(space, self.quantiles(cache, space.names, number))
        point = super()._point(cache, table, number, rng)
        if number < self.size or table.failed.any() or table.cost_penalty is not None:
            return point
        return start_points.nearer_the_middle(point, n_ordered)

    def _fill(
        self, table: Observations, allowed: AllowedPoints, rng: np.random.Generator
    ) -> Proposal | None:
        if space_filling.on_a_plateau(table):
            return Proposal("fill", space_filling.fill_a_gap(table, allowed, rng))
        point = space_filling.in_an_owed_branch(table, allowed, rng)
        return None if point is None else Proposal("fill", point)


PAPER = LatinHypercube(size=50, min_size=50)
DEFAULT: LatinHypercube = FromTheMiddle(size=10, min_size=5)
