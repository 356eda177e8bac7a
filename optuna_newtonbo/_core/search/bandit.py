"""The one rule that shares the trials: each generator's share follows what it has lately gained."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.generators.generator import Generator, Proposal, Traits, Turn
from optuna_newtonbo._core.regions.region import BEST_REGION
from optuna_newtonbo._core.regions.replay import Replay

# A trial's weight falls by this with each later one, so that only so many of the latest count.
_DISCOUNT, _MEMORY = 0.97, 128
# A generator begins as if it had so many trials of this reward, and returns to that as it waits.
_PRIOR_TRIALS, _PRIOR_REWARD = 2, 0.25
# A share follows this power of the mean reward.
_GREED = 1.5
# A stall is judged by so many of the latest trials.
_STALL_TRIALS = 10


def shares(weights: Array, rewards: Array, paid: Array) -> Array:
    """``rewards`` has a row for each generator, with NaN for the trials of others."""
    counts = ~np.isnan(rewards) * _DISCOUNT ** np.arange(len(paid))[::-1]
    earned = (counts * np.nan_to_num(rewards)).sum(1)
    means = (earned + _PRIOR_TRIALS * _PRIOR_REWARD) / (counts @ paid + _PRIOR_TRIALS)
    return (unscaled := weights * means**_GREED) / unscaled.sum()


def _traits(turn: Turn, earned: Array) -> Traits:
    in_use = turn.parameters_in_use()
    discrete = 1 - turn.allowed.cube.continuous[in_use].mean() if len(in_use) else 0.0
    stall = (1 - earned[-_STALL_TRIALS:].max()) ** 2
    table = turn.table
    has_one_value = table.Y.shape[1] == 1 and not table.violations[turn.goal.incumbent]
    losses = table.losses[table.may_be_centre & has_one_value]
    return Traits(len(in_use), discrete, turn.goal.roughness(), stall, losses, len(table.X))


def _owner(replay: Replay, number: int) -> str:
    """The generator that a trial counts for. A restarted region's steps are the restart's."""
    placement = replay.placements.get(number)
    is_restarted = placement is not None and placement.region != BEST_REGION
    return "restart" if is_restarted else replay.kinds.get(number, "")


def order(generators: Sequence[Generator], turn: Turn) -> list[Generator]:
    """Each is drawn in proportion to its share of those that are left."""
    if len(generators) == 1:
        return list(generators)
    table, earned = turn.table, turn.goal.rewards(_MEMORY, turn.rng)
    rewards = np.full((len(generators), len(earned)), np.nan)
    rows: dict[str, int] = {generator.kind: i for i, generator in enumerate(generators)}
    for column, number in enumerate(table.numbers[-_MEMORY:].tolist()):
        if (row := rows.get(_owner(turn.replay, number))) is not None:
            rewards[row, column] = generators[row].reward(turn.replay, number, earned[column])
    # A trial of another script, or at other fixed values, says nothing of its generator today.
    rewards[:, ~table.reachable[-_MEMORY:]] = np.nan
    traits = _traits(turn, earned)
    weights = np.array([generator.weight(traits) for generator in generators])
    found = shares(weights, rewards, table.trained[-_MEMORY:])
    waits = turn.rng.exponential(size=len(generators)) / (found + 1e-300)
    return [generators[i] for i in np.argsort(waits)]


def proposals(
    first: Sequence[Generator], shared: Sequence[Generator], turn: Turn
) -> Iterator[Proposal]:
    """In the order of preference. Each is worked out only if those before it were refused."""
    for generator in first:
        if urgent := list(generator.propose(turn)):
            yield from urgent
            return
    for generator in order(shared, turn):
        yield from generator.propose(turn)
