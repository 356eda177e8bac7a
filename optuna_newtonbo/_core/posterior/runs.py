"""What a posterior is made from: a fit's runs, and the points that its prior allows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Bound
from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.posterior.fitted_levels import FittedLevel, owners
from optuna_newtonbo._core.space.cube import Cube
from optuna_newtonbo._core.space.observations import Observations
from optuna_newtonbo._core.space.series import Series

MOST_PARAMETERS = 40
# A posterior of D parameters takes at least this many times D + 1 runs.
LEAST_RUNS = 3
# Of a long study, so many of the best and of the latest runs are read.
_BEST_RUNS, _LATEST_RUNS = 300, 1000


class NoPosteriorError(ValueError):
    """The runs cannot back a posterior. The message says what is missing."""


@dataclass(frozen=True)
class Runs:
    """Those of today's script that have residuals, and the best one's choices."""

    # Their rows of the table, and which of these runs is the best.
    rows: Indices
    best: int
    # The columns of the cube that vary, and each run's point in them.
    columns: Indices
    X: Array
    values: Array
    # A row of residuals for each run, and its sum of squares in each series.
    R: Array
    squares: Array
    series: Sequence[Series]
    # These are not among the columns. Every run's residuals are weighted by the best run's levels.
    levels: Sequence[FittedLevel] = ()

    @cached_property
    def n_data(self) -> int:
        return sum(len(series.places) for series in self.series)

    @cached_property
    def widening(self) -> float:
        """The factor on the best run's mean square that allows for its being an estimate.

        With it, a normal posterior has the variance of Student's.
        """
        count = sum(series.n_numbers for series in self.series)
        return count / max(count - len(self.columns) - 2, 1)


def runs_of(table: Observations, cube: Cube, used: Mask) -> Runs:
    """``used`` marks the columns that the objective reads at the best point."""
    has_residuals = np.isfinite(table.residuals.norms) if table.residuals else False
    rows = np.flatnonzero(has_residuals & ~table.outdated & ~table.failed)
    if table.residuals is None or not len(rows):
        raise NoPosteriorError("no complete trial has residuals from report_residuals")
    best_first = rows[table.losses[rows].argsort()]
    rows = np.union1d(best_first[:_BEST_RUNS], rows[-_LATEST_RUNS:])
    rows, R, squares, series = table.residuals.in_order(rows)
    candidates = table.may_be_centre[rows] & (table.violations[rows] == 0)
    if not candidates.any():
        raise NoPosteriorError("no trial with residuals is feasible and within today's ranges")
    best = int(np.where(candidates, table.Y[rows, 0], np.inf).argmin())
    X, free = table.X[rows], used & cube.ordered
    alike = (X[:, ~free] == X[best, ~free]).all(1)
    best, rows, X, R, squares = int(alike[:best].sum()), *(a[alike] for a in (rows, X, R, squares))
    columns = np.flatnonzero(free & (np.ptp(X, axis=0) > 0))
    # An entry that is zero in every run has a weight of zero, and is no datum.
    is_datum = R.any(0)
    for i, own in enumerate(series):
        places = own.places[is_datum[own.places]]
        series[i] = own._replace(
            places=places, n_numbers=own.n_numbers - len(own.places) + len(places)
        )
    kept = [len(own.places) > 0 for own in series]
    series = [own for own in series if len(own.places)]
    runs = Runs(rows, best, columns, X[:, columns], table.Y[rows, 0], R, squares[:, kept], series)
    return _without_fitted_levels(runs, cube, X)


def _without_fitted_levels(runs: Runs, cube: Cube, X: Array) -> Runs:
    # A stated prior may depend on a level.
    if not runs.series or any(own.is_prior for own in runs.series):
        return runs
    columns = runs.columns[cube.continuous[runs.columns] & (cube.low[runs.columns] > 0)]
    numbers, counts = cube.unbounded(X)[:, columns], np.array([s.n_numbers for s in runs.series])
    if (of_series := owners(np.log(numbers), runs.values, runs.squares, counts)) is None:
        return runs
    R, squares, levels = runs.R.copy(), runs.squares.copy(), []
    for k in np.unique(of_series[of_series >= 0]).tolist():
        level = FittedLevel(columns[k], np.flatnonzero(of_series == k), numbers[runs.best, k])
        levels.append(level)
        factors = numbers[:, [k]] / level.best
        R[:, np.concatenate([runs.series[i].places for i in level.series])] *= factors
        squares[:, level.series] *= factors**2
    columns = np.setdiff1d(runs.columns, [level.column for level in levels])
    values = squares.sum(1)
    return replace(
        runs, columns=columns, X=X[:, columns], values=values, R=R, squares=squares, levels=levels
    )


def require_enough(runs: Runs) -> None:
    n, dim = runs.X.shape
    if not 0 < dim <= MOST_PARAMETERS:
        raise NoPosteriorError(
            f"it takes 1 to {MOST_PARAMETERS} numeric parameters that vary, and there are {dim}"
        )
    if n < LEAST_RUNS * (dim + 1):
        raise NoPosteriorError(
            f"it takes at least {LEAST_RUNS * (dim + 1)} trials with residuals, and there are {n}"
        )
    if not runs.squares[runs.best].any():
        raise NoPosteriorError("the best fit is exact, so it shows no noise")
    n_data = sum(len(series.places) for series in runs.series if not series.is_prior)
    if runs.n_data <= dim or n_data < 2:
        raise NoPosteriorError(
            f"it takes more residuals than parameters to learn the noise, and there are {n_data} "
            f"for {dim}"
        )


class Support(NamedTuple):
    """Where the prior is not zero. Its points have only the columns that vary."""

    cube: Cube
    # It gives the other columns.
    best_point: Array
    columns: Indices
    # The models of the constraints and of failure, and the user's own test of whole points.
    constraints: Sequence[Bound]
    is_valid: Callable[[Array], Mask] | None = None
    # Whether the emulator can say anything of a point.
    is_known: Callable[[Array], Mask] | None = None

    def whole(self, U: Array) -> Array:
        X = np.tile(self.best_point, (len(U), 1))
        X[:, self.columns] = U
        return X

    def on_grids(self, U: Array) -> Array:
        if not len(self.cube.grid):
            return U
        X = self.whole(U)
        X[:, self.cube.grid] = self.cube.grid_moves(X)
        return X[:, self.columns]

    def holds(self, U: Array) -> Mask:
        """For points within the cube. Each test sees only those that passed the cheaper ones."""
        X, held = self.whole(self.on_grids(U)), np.ones(len(U), bool)
        if self.is_known is not None:
            held = self.is_known(X[:, self.columns])
        for bound in self.constraints:
            if held.any():
                held[held] = bound.gp.predict(X[held])[0] <= bound.threshold
        if self.is_valid is not None and held.any():
            held[held] = self.is_valid(X[held])
        return held
