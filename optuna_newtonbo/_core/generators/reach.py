"""When the best trial is out of this one's reach, by an edit of the script or a fixed value."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.generators.generator import Generator, Proposal, Turn
from optuna_newtonbo._core.maximisers.cube_search import climb_and_round
from optuna_newtonbo._core.space.cube import SAME_PLACE

# A script may not take a point as it is given, so a trial this near to it counts too.
_NEAR = 0.01
# So many of the latest trials are tried out with the fixed values, which bounds the cost.
_MOVED = 512


class IntoReach(Generator):
    kind = "reach"

    def propose(self, turn: Turn) -> Iterator[Proposal]:
        reachable = turn.table.reachable[turn.goal.incumbent]
        if (point := _best_moved(turn) if reachable else _most_promising(turn)) is not None:
            yield Proposal(self.kind, point)


def _best_moved(turn: Turn) -> Array | None:
    """The best trial, moved into today's ranges and to the fixed values, unless that is tried."""
    table, allowed = turn.table, turn.allowed
    best = int(table.losses.argmin())
    if not (
        turn.goal.has_one_best and table.losses[best] < table.losses[table.may_be_centre].min()
    ):
        return None
    moved = allowed.snap(table.X[[best]])
    if np.abs(moved - table.X[best]).max() < SAME_PLACE:
        return None
    known = table.X[table.may_be_centre | table.failed]
    is_far = np.abs(np.vstack([known, table.running]) - moved).max(1).min() > _NEAR
    return allowed.first_open(moved) if is_far else None


def _most_promising(turn: Turn) -> Array:
    """No trial has this one's fixed values. It climbs from the one that promises most with them."""
    table, allowed = turn.table, turn.allowed
    start, acquisition = turn.goals.beyond(allowed.snap(table.X[~table.failed][-_MOVED:]))
    return climb_and_round(acquisition, allowed, start, table.X, turn.rng)
