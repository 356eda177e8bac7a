"""Which winners of earlier studies to try first."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.model.fit import Data, fit_afresh
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.hyperparameters import Normal, Prior
from optuna_newtonbo._core.model.kernels import MATERN_52, Term
from optuna_newtonbo._core.model.tie import FixedTie

_PRIOR = Prior(
    (Term(MATERN_52),), common=Normal(-1.0, 0.5), tie=FixedTie(0.7), noise=Normal(-3.0, 1.0)
)


class Source(NamedTuple):
    """An earlier study, in a cube that all the earlier studies share."""

    X: Array
    # Normal scores of its values' ranks, which have no scale.
    scores: Array
    # The columns of the parameters that it has.
    columns: Mask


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
