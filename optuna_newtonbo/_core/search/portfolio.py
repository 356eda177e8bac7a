"""Earlier studies, as basis functions of the GP's mean. Their weights follow the new results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.model.fit import Data, fit_afresh
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.hyperparameters import Normal, Prior
from optuna_newtonbo._core.model.kernels import MATERN_52, Kernel, Term
from optuna_newtonbo._core.model.tie import FixedTie
from optuna_newtonbo._core.space.cube import Cube

_PRIOR = Prior(
    (Term(MATERN_52),), common=Normal(-1.0, 0.5), tie=FixedTie(0.7), noise=Normal(-3.0, 1.0)
)
# All sources are interpolated on one batch of anchors, so their sum costs what one does.
_ANCHOR_NOISE = 1e-3
# The prior of the weights' sum, in standard deviations of the new values.
_WEIGHT = Normal(1.0, 0.5)
_N_ANCHORS = 256


class Source(NamedTuple):
    """An earlier study, in today's cube."""

    X: Array
    # Normal scores of its values' ranks, which have no scale.
    scores: Array
    # Those that it has.
    columns: Mask


class Transfer:
    def __init__(self, sources: Sequence[Source], cube: Cube) -> None:
        rng, models = np.random.default_rng(0), [_model(source) for source in sources]
        pooled = [np.where(s.columns, s.X, cube.random(len(s.X), rng)) for s in sources]
        best_first = np.concatenate([source.scores for source in sources]).argsort(kind="stable")
        # The sources' best points, and random ones for the rest of the cube.
        self.good = np.vstack(pooled)[best_first[: _N_ANCHORS // 2]].clip(0, 1)
        anchors = np.vstack([self.good, cube.random(_N_ANCHORS - len(self.good), rng)])
        relevance = np.full(cube.dim, 1e-3)
        self._at_anchors = np.empty((len(anchors), len(sources)))
        for i, (source, gp) in enumerate(zip(sources, models, strict=True)):
            self._at_anchors[:, i] = gp.mean_at(anchors[:, source.columns])
            relevance[source.columns] += gp.kernel.lengthscales**-2 / len(sources)
        kernel = Kernel(anchors[0], relevance**-0.5, _PRIOR.terms)
        self._gp = GaussianProcess.prior(kernel, _ANCHOR_NOISE).extend(
            anchors, np.zeros(len(anchors))
        )
        self._alphas = self._gp.inverse_factor.T @ (self._gp.inverse_factor @ self._at_anchors)

    def predict(self, X: Array) -> Array:
        """A column for each source."""
        kernel = self._gp.kernel
        return kernel.between(kernel.scale(X), self._gp.Z) @ self._alphas

    def inform(self, gp: GaussianProcess, X: Array) -> GaussianProcess:
        """The GP on the points X, with the mean that explains its values best."""
        # It is slow to import, and few studies need it.
        from scipy.optimize import nnls

        basis, unit = self.predict(X), float(gp.y.std()) or 1.0
        level, n_sources = basis.mean(0), basis.shape[1]
        whiten, precision = (
            gp.inverse_factor / gp.variance**0.5,
            n_sources**0.5 / (unit * _WEIGHT.spread),
        )
        A = np.vstack([whiten @ (basis - level), precision * np.eye(n_sources)])
        b = np.append(
            whiten @ gp.y, np.full(n_sources, precision * unit * _WEIGHT.mean / n_sources)
        )
        weights = nnls(A, b, maxiter=100 * n_sources)[0]
        mean = replace(self._gp, y=(self._at_anchors - level) @ weights)
        return replace(gp, prior_mean=mean, at_points=mean.mean_at(X))


def _model(source: Source) -> GaussianProcess:
    return fit_afresh(_PRIOR, Data(source.X[:, source.columns], source.scores)).gp


def portfolio(sources: Sequence[Source], size: int) -> Indices:
    """Of the sources' best points, as rows of all their points, stacked.

    Each adds most to the best that the sources expect of those before it.
    """
    X = np.vstack([source.X for source in sources])
    starts = np.cumsum([0, *(len(source.X) for source in sources[:-1])])
    rows = starts + [source.scores.argmin() for source in sources]
    expected = np.array([_model(s).mean_at(X[rows][:, s.columns]) for s in sources])
    chosen: list[int] = []
    reached = np.full((len(sources), 1), np.inf)
    for _ in range(min(size, len(rows))):
        # The second term breaks ties in favour of what is good everywhere.
        losses = np.minimum(expected, reached).mean(0) + 0.1 * expected.mean(0)
        losses[chosen] = np.inf
        chosen.append(int(losses.argmin()))
        reached = np.minimum(reached, expected[:, chosen[-1:]])
    return rows[chosen]
