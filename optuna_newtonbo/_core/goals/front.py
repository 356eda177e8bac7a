"""The goal of more hypervolume, with several objectives."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.acquisition.hypervolume import OpenBoxes
from optuna_newtonbo._core.acquisition.improvement import Acquisition
from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.belief.belief import Belief
from optuna_newtonbo._core.goals.goal import Goal, Running
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.space import pareto
from optuna_newtonbo._core.space.observations import SAME_VALUE

# The user's reference point is unknown. So each suggestion draws one, which lies beyond the front
# by a share of its extent from this range.
_MARGINS = 0.1, 1.0
# In the mean of the recent gains, a trial's weight falls by this with each later one.
_FADING = 0.8
# A gain in hypervolume is measured along so many random rays.
_RAYS = 256


def _median_of_the_worse(y: Array) -> float:
    """Most values may equal the best."""
    return float(np.median(y[y >= y.min() + SAME_VALUE * np.ptp(y)]))


class Front(Goal):
    """The incumbent is the trial that lies furthest ahead in a random direction."""

    has_one_best = False

    def __init__(
        self,
        belief: Belief,
        models: list[Model],
        rng: np.random.Generator,
        incumbent: int | None = None,
    ) -> None:
        table = belief.table
        # On the models' scales, and with posterior means where the models have them.
        Y = np.column_stack([model.warp(y) for model, y in zip(models, table.Y.T, strict=True)])
        for column, (gp, _, rows) in zip(Y.T, models, strict=True):
            column[rows] = gp.fitted_values
        self._Y, self._members = Y, Y[table.front]
        # A usual poor value keeps a front of one point open to both sides.
        usual = [_median_of_the_worse(y) for y in Y[table.may_be_centre].T]
        nadir = np.maximum(self._members.max(0), usual)
        margin = np.exp(rng.uniform(*np.log(_MARGINS)))
        self._reference = nadir + margin * (nadir - self._members.min(0)) + 1e-9
        if incumbent is None:
            rows = np.flatnonzero(np.isfinite(table.losses))
            direction = pareto.random_directions(1, len(models), rng)
            leads = pareto.reaches(Y[rows], self._reference, direction)[:, 0]
            incumbent = int(rows[np.where(table.may_be_centre[rows], leads, -np.inf).argmax()])
        super().__init__(belief, models, incumbent)

    def judged_by(self, models: list[Model], rng: np.random.Generator) -> Goal:
        return self if models is self.models else Front(self.belief, models, rng, self.incumbent)

    @property
    def best_rows(self) -> Indices:
        return self.table.front

    def acquisition(
        self, running: Running, optimism: float, rng: np.random.Generator
    ) -> Acquisition:
        bounds, boxes = self._bounds(running), self._open_boxes(running.points, rng)
        constraints, penalty = self.belief.constraints, self.table.cost_penalty
        return Acquisition(bounds, constraints, optimism, penalty, boxes)

    def rewards(self, n_latest: int, rng: np.random.Generator) -> Array:
        """From each trial's gain in hypervolume: a half for the mean of the recent gains."""
        table, gains = self.table, np.zeros(len(self._Y))
        rows = np.union1d(table.front, np.flatnonzero(np.isfinite(table.losses))[-2 * n_latest :])
        directions = pareto.random_directions(_RAYS, len(self.models), rng)
        volumes = pareto.hypervolumes(self._Y[rows], self._reference, directions)
        gains[rows] = np.diff(volumes, prepend=0)
        gains = gains[-n_latest:]
        recent = np.convolve(gains, (1 - _FADING) * _FADING ** np.arange(len(gains)))[: len(gains)]
        return gains / (gains + recent + 1e-300)

    def _floors(self, rng: np.random.Generator) -> Array:
        """An objective may have a least value, as an error or a size does. No GP would learn that.

        So the more trials share its best value, the likelier it is taken to go no lower.
        """
        Y = self._Y[self.table.may_be_centre]
        level = Y.min(0) + SAME_VALUE * (self._reference - Y.min(0))
        n_ties = np.count_nonzero(level >= Y, axis=0)
        return np.where(rng.random(len(level)) * n_ties**2 > 1, level, -np.inf)

    def _open_boxes(self, running: Array, rng: np.random.Generator) -> OpenBoxes:
        """What a running trial is expected to fill is not open."""
        expected = np.column_stack([model.gp.mean_at(running) for model in self.models])
        members = np.vstack([self._members, expected])
        low, high = pareto.open_boxes(members, self._reference, rng)
        floors = self._floors(rng)
        low, high = np.maximum(low, floors), np.maximum(high, floors)
        # The user measures volume in the objectives' own units, and not in the warped ones.
        middles = (np.maximum(low, members.min(0)) + high) / 2
        stretches = [m.warp.log_stretch(y) for m, y in zip(self.models, middles.T, strict=True)]
        return OpenBoxes(low, high, np.sum(stretches, axis=0))
