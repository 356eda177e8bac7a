"""The residuals' model around one point, as it follows the growing table."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.model.fit import Data, fit
from optuna_newtonbo._core.model.gp import cholesky
from optuna_newtonbo._core.model.hyperparameters import Hyperparameters, Normal, Prior
from optuna_newtonbo._core.model.kernels import MATERN_52, NOISE, RBF, ROUGH, Term
from optuna_newtonbo._core.model.likelihood import Likelihood
from optuna_newtonbo._core.model.row_noise import RowNoise
from optuna_newtonbo._core.model.scale import CORRELATED_OUTPUTS
from optuna_newtonbo._core.model.surrogate import Model, choose_rows
from optuna_newtonbo._core.model.tie import FixedTie
from optuna_newtonbo._core.residuals.link import Link, fit_link, less_the_trend
from optuna_newtonbo._core.residuals.norm_model import NormModel
from optuna_newtonbo._core.space.observations import Observations, typical

# Residuals are smoother than their sum of squares, so their lengthscales are longer.
PRIOR = Prior(
    terms=(Term(RBF), Term(MATERN_52, name=ROUGH)),
    # In a converged study the jitter outweighs the noise, and this weight would grow without end.
    weights={ROUGH: Normal(0.0, 4.0, ceiling=2.0)},
    common=Normal(0.0, 1.0),
    tie=FixedTie(1.0),
    noise=Normal(-10.0, 4.0),
    scale=CORRELATED_OUTPUTS,
)
# The model holds the nearest points: so many, and so many more for each column, up to a limit.
_FIRST_POINTS, _POINTS_PER_COLUMN, _MAX_POINTS = 10, 6, 128
# A model of the whole cube holds so many points, and so many of those lie far from the centre.
_OF_THE_CUBE, _COVER = 256, 64
# If the logarithm of its noise is above this, it holds the most, to average that noise out.
_NOISY = -6.0
# Its kernel is refitted when the trials have grown by this factor, or by so many.
_REFIT_GROWTH, _REFIT_AFTER = 1.1, 5
# Gauss-Newton steps on the hyperparameters, in a first fit and in a refit.
_COLD_STEPS, _WARM_STEPS = 12, 2
# The warp of vectors. A diverging run would outweigh all others, so a vector is shortened to this
# many times the median distance from the centre's, and then gets up to this much noise of its own.
_FURTHEST, _SHORTENED_NOISE = 5.0, 0.03
# The model serves if its errors are at most this share of those of the values' model, plus so many
# times its skill. Without skill, it foresees a value no better than from the norms alone.
_ERRORS_WITHOUT_SKILL, _ERRORS_FOR_SKILL = 0.7, 3.0


class Squares(NamedTuple):
    model: NormModel
    # The row of the table behind each of its points.
    rows: Indices
    link: Link
    # The model's unit, as a norm of the residuals, and the value where the model gives 1.
    unit: float
    level: float

    def value(self, predicted: Array) -> Array:
        """In the objective's units."""
        return self.level + self.link.value(np.maximum(predicted, 0)) - self.link.value(np.ones(1))


def _reduced(R: Array) -> Array:
    """With no more columns than rows, and the same inner products."""
    if R.shape[1] <= len(R):
        return R
    gram = R @ R.T
    gram.flat[:: len(R) + 1] *= 1 + 1e-12
    return cholesky(gram + 1e-30 * np.eye(len(R)))


class SquaresSurrogate:
    """Holds only what can be rebuilt from the table."""

    def __init__(self) -> None:
        self._hyperparameters: Hyperparameters | None = None
        self._refit_at = 0.0

    def update(self, table: Observations, known: Indices, centre: int) -> Squares | None:
        """``known`` has the rows whose residuals count. None if the value does not follow them."""
        X, dim = table.X, table.X.shape[1]
        at = self._hyperparameters or Hyperparameters.initial(PRIOR, dim)
        size = min(_FIRST_POINTS + _POINTS_PER_COLUMN * dim, _MAX_POINTS)
        size = _MAX_POINTS if at.logs[NOISE] > _NOISY else size
        rows = choose_rows(X, known.copy(), X[[centre]], np.exp(at.deviations), size, 0)
        return self._fit(table, known, rows, X[centre], reach=0.0)

    def of_the_cube(self, table: Observations, known: Indices, centre: Array) -> Squares | None:
        """A model of all these rows, which holds far from the centre too."""
        assert table.residuals is not None
        if len(known) < 2:
            return None
        equal = np.ones(len(centre))
        rows = choose_rows(table.X, known.copy(), centre[None], equal, _OF_THE_CUBE, _COVER)
        return self._fit(table, known, rows, centre, typical(table.residuals.norms[known]))

    def _fit(
        self, table: Observations, known: Indices, rows: Indices, centre: Array, reach: float
    ) -> Squares | None:
        """The model's unit is the norm at the centre, or ``reach`` if that is larger."""
        assert table.residuals is not None
        X, at = table.X, self._hyperparameters or Hyperparameters.initial(PRIOR, len(centre))
        nearest = np.square(X[rows] - centre).sum(1).argmin()
        rows[[0, nearest]] = rows[[nearest, 0]]
        R, y = np.array([table.residuals.vectors[row] for row in rows]), table.Y[rows, 0]
        unit = max(float(np.linalg.norm(R[0])), reach) or float(np.abs(R).max()) or 1.0
        # Near the centre a penalty may vary as much as the norm, so the link takes far points too.
        linked = np.union1d(rows, known[: len(rows)])
        norms = table.residuals.norms[linked] / unit
        if (link := fit_link(norms, less_the_trend(X[linked], norms, table.Y[linked, 0]))) is None:
            return None
        R = R / unit
        norms = np.linalg.norm(R, axis=1)
        levels = y - link.value(norms) + link.value(np.ones(1))
        rest = (levels - levels[0]) / link.slope(1.0)
        R[1:] -= R[0]
        R = _reduced(R)
        base, R[0] = R[0].copy(), 0
        lengths = np.linalg.norm(R, axis=1)
        shares = np.minimum(_FURTHEST * max(np.median(lengths), 1) / (lengths + 1e-300), 1)
        outputs = np.column_stack([R, rest]) * shares[:, None]
        row_noise = RowNoise(_SHORTENED_NOISE * (1 - shares) ** 2, np.zeros(len(rows)))

        if len(known) >= self._refit_at:
            self._refit_at = min(_REFIT_GROWTH * len(known), len(known) + _REFIT_AFTER)
            n_steps = _WARM_STEPS if self._hyperparameters else _COLD_STEPS
            fitted = fit(PRIOR, Data(X[rows], outputs, row_noise), at, n_steps)
            self._hyperparameters, gp = fitted.hyperparameters, fitted.gp
        else:
            kernel, noise = at.kernel_and_noise(PRIOR, centre)
            gp = Likelihood(kernel, noise, X[rows], PRIOR.scale, row_noise).posterior(outputs)
        gp = replace(gp, variance=1.0)
        return Squares(NormModel(gp, base, gp), rows, link, unit, float(levels[0]))


def foresees_as_well(squares: Squares, of_values: Model, table: Observations) -> bool:
    """By the ranks that each model gives a trial that it has not seen."""
    rows, ours, theirs = np.intersect1d(squares.rows, of_values.rows, return_indices=True)
    if len(rows) < _FIRST_POINTS:
        return True
    guesses = squares.model.left_out()[ours], of_values.gp.left_out()[0][theirs]
    ranks = np.log1p(np.argsort([table.Y[rows, 0], *guesses]).argsort() + 2)
    of_squares, of_the_values = np.square(ranks[1:] - ranks[0]).mean(1)
    allowed = _ERRORS_WITHOUT_SKILL + _ERRORS_FOR_SKILL * squares.model.skill
    return bool(of_squares <= allowed * of_the_values)
