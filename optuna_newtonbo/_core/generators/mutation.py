"""Each parameter of the best point in turn moves far, and so out of a poor basin of its own."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_newtonbo._core.arrays import NEGLIGIBLE, Array
from optuna_newtonbo._core.generators.generator import Generator, Proposal, Traits, Turn
from optuna_newtonbo._core.space.cube import GOLDEN
from optuna_newtonbo._core.space.space_filling import farthest

# Its weight, what a rough objective adds to that, and the parameters at which both are halved.
_WEIGHT, _IF_ROUGH, _HALVED_AT = 0.25, 2.0, 12.0
# A new choice, with the parameters that it switches on, is the most distant of so many draws.
_CANDIDATES = 10
# A parameter that cannot move passes its turn to a random one, or it would block all the others.
_ATTEMPTS = 3


class Mutation(Generator):
    kind = "mutation"

    def weight(self, traits: Traits) -> float:
        return traits.fading(_WEIGHT + traits.roughness * _IF_ROUGH, _HALVED_AT)

    def propose(self, turn: Turn) -> Iterator[Proposal]:
        allowed, rng, cube = turn.allowed, turn.rng, turn.allowed.cube
        base = allowed.snap(turn.best_point[None])[0]
        movable = np.flatnonzero(allowed.movable(base)[cube.first_columns])
        if not len(movable):
            return
        count = list(turn.replay.kinds.values()).count(self.kind)
        round_, place = divmod(count, len(movable))
        if len(rows := turn.goal.best_rows) > 1:
            # The best trials may go on beyond a gap, in a parameter that varies among them.
            best = turn.table.X[np.ix_(rows, cube.first_columns[movable])]
            spreads = np.median(np.abs(best - np.median(best, 0)), 0) + NEGLIGIBLE
            round_, place = count, rng.choice(len(movable), p=spreads / spreads.sum())
        for _ in range(_ATTEMPTS):
            point = _moved(turn, base, movable[place], round_)
            if point is not None and _risk(turn, point) < rng.exponential():
                yield Proposal(self.kind, point)
            place = int(rng.integers(len(movable)))


def _moved(turn: Turn, base: Array, parameter: int, round_: int) -> Array | None:
    allowed, cube = turn.allowed, turn.allowed.cube
    chosen = cube.owners == parameter
    moved = np.where(chosen, (base + 0.5 + round_ * GOLDEN) % 1, base)
    redrawn = (chosen & ~cube.ordered) | allowed.unused(base[None])
    candidates = allowed.snap(np.where(redrawn, cube.random(_CANDIDATES, turn.rng), moved))
    return farthest(candidates, turn.table, allowed)


def _risk(turn: Turn, point: Array) -> float:
    """No acquisition chose the point, so the constraints and the cost have their say here."""
    risk = turn.goals.risk.loss(point[None])[0]
    penalty = turn.table.cost_penalty
    return risk if penalty is None else risk + penalty @ (point - turn.best_point)
