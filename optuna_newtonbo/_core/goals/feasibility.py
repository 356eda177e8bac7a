"""The goal of a point that keeps the constraints."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.goals.goal import Goal, Running
from optuna_newtonbo._core.goals.rewards import by_rank_and_move
from optuna_newtonbo._core.model.liar import with_unobserved


class Feasibility(Goal):
    def acquisition(
        self, running: Running, optimism: float, rng: np.random.Generator
    ) -> Acquisition:
        pairs = zip(self.belief.constraints, self.belief.constraint_gps, strict=True)
        bounds = [bound._replace(gp=with_unobserved(gp, running.points)) for bound, gp in pairs]
        return Acquisition([], bounds, cost_penalty=self.table.cost_penalty)

    def rewards(self, n_latest: int, rng: np.random.Generator) -> Array:
        table = self.table
        violations = np.where(table.failed, np.inf, table.violations)
        return by_rank_and_move(table, violations, n_latest)
