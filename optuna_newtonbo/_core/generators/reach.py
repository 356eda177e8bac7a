"""When the best trial is out of this one's reach, by an edit of the script or a fixed value."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition, Bound
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.generators.generator import Generator, Proposal, Turn
from optuna_newtonbo._core.maximisers.cube_search import climb_and_round
from optuna_newtonbo._core.model.liar import with_unobserved
from optuna_newtonbo._core.space.cube import SAME_PLACE

# A script may not take a point as it is given, so a trial this near to it counts too.
_NEAR = 0.01


class IntoReach(Generator):
    kind = "reach"

    def propose(self, turn: Turn) -> Iterator[Proposal]:
        reachable = turn.table.reachable[turn.goal.incumbent]
        if (point := _best_moved(turn) if reachable else _most_promising(turn)) is not None:
            yield Proposal(self.kind, point)


def _best_moved(turn: Turn) -> Array | None:
    """The best trial, moved into today's ranges and to the fixed values, unless that is tried."""
    table, allowed = turn.table, turn.allowed
    if (best := turn.goal.best_beyond_reach()) is None:
        return None
    moved = allowed.snap(table.X[[best]])
    if np.abs(moved - table.X[best]).max() < SAME_PLACE:
        return None
    known = table.X[table.may_be_centre | table.failed]
    is_far = np.abs(np.vstack([known, table.running]) - moved).max(1).min() > _NEAR
    return allowed.first_open(moved) if is_far else None


def _most_promising(turn: Turn) -> Array:
    """No trial has this one's fixed values. It climbs from the one that promises most with them."""
    table, models, constraints = turn.table, turn.belief.fine, turn.belief.constraints
    moved = turn.allowed.snap(table.X[models[0].rows])
    means = np.array([model.gp.predict(moved)[0] for model in models])
    risks = Acquisition([], constraints).loss(moved)
    best = np.lexsort((means.sum(0), risks > np.log(2)))[0]
    bounds = [
        Bound(with_unobserved(model.gp, table.running), mean)
        for model, mean in zip(models, means[:, best].tolist(), strict=True)
    ]
    acquisition = Acquisition(bounds, constraints)
    return climb_and_round(acquisition, turn.allowed, moved[best], table.X, turn.rng)
