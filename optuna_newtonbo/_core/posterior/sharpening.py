"""The runs that sharpen a posterior: those within it at which the emulator knows least."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Bound
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.liar import with_unobserved
from optuna_newtonbo._core.posterior import mcmc
from optuna_newtonbo._core.posterior.emulator import Emulator, emulate
from optuna_newtonbo._core.posterior.runs import (
    LEAST_RUNS,
    MOST_PARAMETERS,
    NoPosteriorError,
    Runs,
    Support,
    require_enough,
    runs_of,
)
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.observations import Observations

# A fit has converged once its best residuals have moved by less than this squared distance, in
# units of the noise, within so many rounds of all workers and a trial for each column.
_SETTLED, _STILL = 2.0, 3
# The share of the trials from then on, and once the posterior is sharp. The search has the others.
_SHARE, _SHARE_IF_SHARP = 0.7, 0.15
# A rough simulator's is never sharp, so the share fades after so many trials for each column.
_PATIENCE = 50
# The emulator and its draws serve until the runs have grown by this factor.
_GROWTH = 1.08
# So many walkers make so many rounds, at first and when they go on from an earlier emulator.
_WALKERS, _COLD_ROUNDS, _WARM_ROUNDS = 64, 8, 4
# This share of the draws competes for each trial.
_COMPETING = 0.1
# The posterior is sharp once the emulator's expected error is below this at nine draws of ten.
_SHARP = 0.1


class Sharpening:
    """Holds only what can be rebuilt from the runs."""

    def __init__(self) -> None:
        self._emulator: Emulator | None = None
        self._draws, self._n_runs = np.empty((0, 0)), 0
        self._is_sharp, self._refused_until = False, 0.0

    def is_due(self, table: Observations, rng: np.random.Generator) -> bool:
        """A share of the trials is, once the best fit has stayed in place for a while."""
        assert table.residuals is not None
        n, dim = table.X.shape
        losses = np.where(
            np.isfinite(table.residuals.norms) & table.may_be_centre, table.losses, np.inf
        )
        earlier = losses[: max(n - dim - _STILL * (1 + len(table.running)), 0)]
        if n < LEAST_RUNS * (dim + 1) or dim > MOST_PARAMETERS or not np.isfinite(earlier).any():
            return False
        then, now = (table.residuals.vectors[int(own.argmin())] for own in (earlier, losses))
        variance = now @ now / table.residuals.n_numbers
        if not np.square(now - then).sum() < _SETTLED * variance or n < self._refused_until:
            return False
        share = 0 if self._is_sharp else _SHARE * min(_PATIENCE * (dim + 1) / n, 1)
        return rng.random() < max(share, _SHARE_IF_SHARP)

    def points(
        self,
        table: Observations,
        allowed: AllowedPoints,
        constraints: Sequence[Bound],
        rng: np.random.Generator,
    ) -> Array:
        """The most telling first. There are none for a study that can have no posterior."""
        best = table.X[table.best_row(table.may_be_centre)]
        try:
            runs = runs_of(table, allowed.cube, allowed.movable(best))
            require_enough(runs)
            point = table.X[runs.rows[runs.best]]
            support = Support(allowed.cube, point, runs.columns, constraints, allowed.limits)
            return self._points(runs, support, table.running, rng)
        except NoPosteriorError:
            self._refused_until = _GROWTH * len(table.X)
            return table.X[:0]

    def _points(
        self, runs: Runs, support: Support, running: Array, rng: np.random.Generator
    ) -> Array:
        same_columns = self._draws.shape[1] == len(runs.columns)
        if not same_columns or not self._n_runs <= len(runs.X) < _GROWTH * self._n_runs:
            self._renew(runs, support, self._draws if same_columns else runs.X[:0], rng)
        assert self._emulator is not None
        if not len(self._draws):
            return support.whole(self._draws)
        unit, draws = self._emulator.unit, support.on_grids(self._draws)
        since = np.vstack([runs.X[self._n_runs :], running[:, runs.columns]])
        sigmas = with_unobserved(self._emulator.gp, since / unit, 0.0).predict(draws / unit)[1]
        # Draws far in the tails are the least known, and would take every run if all competed.
        competes = rng.random(len(draws)) < _COMPETING
        return support.whole(draws[np.lexsort((-sigmas, ~competes))])

    def _renew(
        self, runs: Runs, support: Support, earlier: Array, rng: np.random.Generator
    ) -> None:
        self._emulator = emulator = emulate(runs)
        self._n_runs = len(runs.X)
        known = np.vstack([runs.X[emulator.kept], earlier[-_WALKERS:]])
        self._draws = start = mcmc.starts(emulator, support, known, _WALKERS, rng)
        if len(start):
            walkers = mcmc.Walkers(emulator, support, mcmc.hopeful, start, rng)
            n_rounds = _WARM_ROUNDS if len(earlier) else _COLD_ROUNDS
            self._draws = np.concatenate(walkers.run(n_rounds)[-3:])
            self._is_sharp = math.sqrt(np.quantile(walkers.at.doubts, 0.9)) < _SHARP
