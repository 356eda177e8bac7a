"""Several objectives: the results as the models see them, and what is left to gain."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.acquisition.hypervolume import OpenBoxes
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.constants import BATCH, SAME_VALUE
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.space import pareto
from optuna_newtonbo._core.space.history import History

# The user's reference point is unknown. So each suggestion draws one, which lies beyond the front
# by a share of its extent from this range.
_MARGINS = 0.1, 1.0
# In the mean of the recent gains, a trial's weight falls by this with each later one.
_FADING = 0.8


def _median_of_the_worse(y: Array) -> float:
    """Most values may equal the best."""
    return float(np.median(y[y >= y.min() + SAME_VALUE * np.ptp(y)]))


class Front:
    """On the models' scales, and with posterior means where the models have them."""

    def __init__(self, history: History, models: list[Model], rng: np.random.Generator) -> None:
        self._history, self._models, self._rng = history, models, rng
        Y = np.column_stack([model.warp(y) for model, y in zip(models, history.Y.T, strict=True)])
        for column, (gp, _, rows) in zip(Y.T, models, strict=True):
            column[rows] = gp.fitted_values
        self._Y, self._members = Y, Y[history.front]
        # A usual poor value keeps a front of one point open to both sides.
        usual = [_median_of_the_worse(y) for y in Y[history.may_be_centre].T]
        nadir = np.maximum(self._members.max(0), usual)
        margin = np.exp(rng.uniform(*np.log(_MARGINS)))
        self._reference = nadir + margin * (nadir - self._members.min(0)) + 1e-9

    def losses(self) -> Array:
        """How far behind each row is in a random direction. Infinite unless it is feasible."""
        losses = self._history.losses.copy()
        valid = np.isfinite(losses)
        direction = pareto.random_directions(1, len(self._models), self._rng)
        losses[valid] = -pareto.reaches(self._Y[valid], self._reference, direction)[:, 0]
        return losses

    def rewards(self, n_latest: int) -> Array:
        """From each trial's gain in hypervolume: a half for the mean of the recent gains."""
        history, gains = self._history, np.zeros(len(self._Y))
        rows = np.union1d(
            history.front, np.flatnonzero(np.isfinite(history.losses))[-2 * n_latest :]
        )
        directions = pareto.random_directions(BATCH, len(self._models), self._rng)
        volumes = pareto.hypervolumes(self._Y[rows], self._reference, directions)
        gains[rows] = np.diff(volumes, prepend=0)
        gains = gains[-n_latest:]
        recent = np.convolve(gains, (1 - _FADING) * _FADING ** np.arange(len(gains)))[: len(gains)]
        return gains / (gains + recent + 1e-300)

    def _floors(self) -> Array:
        """An objective may have a least value, as an error or a size does. No GP would learn that.

        So the more trials share its best value, the likelier it is taken to go no lower.
        """
        Y = self._Y[self._history.may_be_centre]
        level = Y.min(0) + SAME_VALUE * (self._reference - Y.min(0))
        n_ties = np.count_nonzero(level >= Y, axis=0)
        return np.where(self._rng.random(len(level)) * n_ties**2 > 1, level, -np.inf)

    def open_boxes(self, running: Array) -> OpenBoxes:
        """What a running trial is expected to fill is not open."""
        expected = np.column_stack([model.gp.mean_at(running) for model in self._models])
        members = np.vstack([self._members, expected])
        low, high = pareto.open_boxes(members, self._reference, self._rng)
        floors = self._floors()
        low, high = np.maximum(low, floors), np.maximum(high, floors)
        # The user measures volume in the objectives' own units, and not in the warped ones.
        middles = (np.maximum(low, members.min(0)) + high) / 2
        stretches = [m.warp.log_stretch(y) for m, y in zip(self._models, middles.T, strict=True)]
        return OpenBoxes(low, high, np.sum(stretches, axis=0))
