"""The one rule that shares the trials: each generator's share follows what it has lately gained."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.constants import FEW_TRIALS, MEMORY, SAME_VALUE
from optuna_newtonbo._core.search.regions import LEADER, Kind, Replay
from optuna_newtonbo._core.search.state import Proposal, SearchState
from optuna_newtonbo._core.space.history import History

# A trial's weight falls by this with each later one, so those beyond the memory count for nothing.
_DISCOUNT = 0.97
# Every arm begins as if it had two trials of this reward, and returns to that while it waits.
_PRIOR_REWARD = 0.25
# A share follows this power of the mean reward.
_GREED = 1.5
# Ranks improve for as long as a region polishes digits. So a trial nearer than this to the best
# point earns less, in proportion.
_FULL_MOVE = 0.02

Generator = Callable[[SearchState], Proposal | None]


class Arm(NamedTuple):
    """A generator, and its weight before any reward."""

    kind: Kind
    generate: Generator
    weight: float = 1.0
    # Added in proportion to the share of discrete parameters.
    if_discrete: float = 0.0
    # Added as far as the latest trials have earned nothing.
    if_stalled: float = 0.0
    # These three are halved at this many parameters, and fall with the square beyond.
    halved_at: float = np.inf
    # Added as far as the objective is rough.
    if_rough: float = 0.0


def weights(arms: Sequence[Arm], dim: int, discrete: float, rough: float, stalled: float) -> Array:
    return np.array(
        [
            (arm.weight + discrete * arm.if_discrete + stalled * arm.if_stalled)
            / (1 + (dim / arm.halved_at) ** 2)
            + rough * arm.if_rough
            for arm in arms
        ]
    )


def rewards(losses: Array) -> Array:
    """Of the latest trials: 1 for a new best, and half as much for each earlier one as good."""
    finite, latest = losses[np.isfinite(losses)], losses[-MEMORY:]
    if not len(finite):
        return np.zeros(len(latest))
    quartile = np.partition(finite, len(finite) // 4)[len(finite) // 4]
    level = latest + (SAME_VALUE * quartile - SAME_VALUE * finite.min())
    as_good = np.tril(latest <= level[:, None], -1).sum(1)
    as_good += np.sort(losses[:-MEMORY]).searchsorted(level, "right")
    return np.where(np.isfinite(latest), 0.5**as_good, 0.0)


def _bests_before(losses: Array) -> Indices:
    is_best = losses <= np.minimum.accumulate(losses)
    return np.append(0, np.maximum.accumulate(is_best * np.arange(len(losses)))[:-1])


def rewards_of_moves(history: History) -> Array:
    """Until a trial is feasible, the violations count as the losses."""
    losses = history.losses
    if not np.isfinite(losses[history.may_be_centre]).any():
        losses = np.where(history.failed, np.inf, history.violations)
    losses = np.where(history.reachable, losses, np.inf)
    moves = history.X[-MEMORY:] - history.X[_bests_before(losses)[-MEMORY:]]
    return rewards(losses) * np.minimum(np.linalg.norm(moves, axis=1) / _FULL_MOVE, 1)


def credits(history: History, replay: Replay, earned: Array) -> tuple[list[Kind | None], Array]:
    """Whose each of the latest trials was, and its reward.

    A restart seldom gains at once, so each step that succeeds from there counts as a second best.
    """
    kinds: list[Kind | None] = []
    # A trial of another script, or at other fixed values, says nothing of its arm today.
    reachable = history.reachable[-MEMORY:]
    for i, number in enumerate(history.numbers[-MEMORY:].tolist()):
        placement, score = replay.placements.get(number), replay.results.get(number)
        scouts = placement is not None and placement.region != LEADER
        kind = "restart" if scouts else replay.kinds.get(number)
        kinds.append(kind if reachable[i] else None)
        if scouts and placement and placement.target and score and score.beats(placement.target):
            earned[i] = max(earned[i], 0.5)
    return kinds, earned


def shares(
    arms: Sequence[Arm], prior: Array, kinds: Sequence[Kind | None], earned: Array, paid: Array
) -> Array:
    own = np.array([[kind == arm.kind for kind in kinds] for arm in arms])
    counts = own * _DISCOUNT ** np.arange(len(kinds))[::-1]
    means = (counts @ earned + 2 * _PRIOR_REWARD) / (counts @ paid + 2)
    return (unscaled := prior * means**_GREED) / unscaled.sum()


def order(state: SearchState) -> list[Arm]:
    """The arms, each drawn in proportion to its share of those that are left."""
    arms, history = state.settings.arms, state.history
    if len(arms) == 1:
        return list(arms)
    rough, in_use = state.roughness, state.parameters_in_use
    discrete = 1 - state.allowed.cube.continuous[in_use].mean() if len(in_use) else 0.0
    earned = state.front.rewards(MEMORY) if state.front else rewards_of_moves(history)
    stalled = (1 - earned[-FEW_TRIALS:].max()) ** 2
    prior = weights(arms, len(in_use), discrete, rough, stalled)
    paid = history.trained[-MEMORY:]
    found = shares(arms, prior, *credits(history, state.replay, earned), paid)
    return [arms[i] for i in np.argsort(state.rng.exponential(size=len(arms)) / (found + 1e-300))]
