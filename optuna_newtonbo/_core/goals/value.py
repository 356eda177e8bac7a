"""The goal of a lower value."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition, Bound
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.goals.goal import Goal, Running
from optuna_newtonbo._core.goals.rewards import by_rank_and_move


class Dominance(Goal):
    """To be lower in every objective."""

    def acquisition(
        self, running: Running, optimism: float, rng: np.random.Generator
    ) -> Acquisition:
        bounds, penalty = self._bounds(running), self.table.cost_penalty
        return Acquisition(bounds, self.belief.constraints, optimism, penalty)

    def rewards(self, n_latest: int, rng: np.random.Generator) -> Array:
        return by_rank_and_move(self.table, self.table.losses, n_latest)


class Value(Dominance):
    """To be lower in the only one."""

    def expected_value(self, change: float) -> float | None:
        if self.table.constraints.size:
            return None
        return self.models[0].warp.invert(self.thresholds[0] + change)

    def _bounds(self, running: Running) -> list[Bound]:
        [(gp, threshold, _)] = super()._bounds(running)
        if len(running.rivals):
            # A gain that a running trial is expected to bring cannot be had twice.
            threshold = min(threshold, float(gp.predict(running.rivals)[0].min()))
        return [Bound(gp, threshold)]
