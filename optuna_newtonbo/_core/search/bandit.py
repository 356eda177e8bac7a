"""The one rule that shares the trials: each generator's share follows what it has lately gained."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.generators.generator import Generator, Proposal, Traits, Turn
from optuna_newtonbo._core.regions.region import BEST_REGION
from optuna_newtonbo._core.regions.replay import Replay
from optuna_newtonbo._core.space.observations import EARLY_TRIALS, typical

# A trial's weight falls by this with each later one, so that only so many of the latest count.
_DISCOUNT, _MEMORY = 0.97, 128
# A generator begins as if it had so many trials of this reward, and returns to that as it waits.
_PRIOR_TRIALS, _PRIOR_REWARD = 2, 0.25
# A share follows this power of the mean reward.
_GREED = 1.5
# A stall is judged by so many of the latest trials.
_STALL_TRIALS = 10
# Setbacks are counted as if so many more trials had gone well, so the first misses decide nothing.
_WENT_WELL = 2


def shares(weights: Array, rewards: Array, paid: Array) -> Array:
    """``rewards`` has a row for each generator, with NaN for the trials of others."""
    counts = ~np.isnan(rewards) * _DISCOUNT ** np.arange(len(paid))[::-1]
    earned = (counts * np.nan_to_num(rewards)).sum(1)
    means = (earned + _PRIOR_TRIALS * _PRIOR_REWARD) / (counts @ paid + _PRIOR_TRIALS)
    return (unscaled := weights * means**_GREED) / unscaled.sum()


def share_of_setbacks(losses: Array, n_latest: int = _MEMORY) -> float:
    """A setback ends nearer to a typical value than to the best one before it."""
    losses = losses[np.isfinite(losses)]
    if len(losses) <= EARLY_TRIALS:
        return 0.0
    halfway = typical(losses) / 2 + np.minimum.accumulate(losses)[:-1] / 2
    setbacks = (losses[1:] > halfway)[EARLY_TRIALS - 1 :][-n_latest:]
    return np.count_nonzero(setbacks) / (len(setbacks) + _WENT_WELL)


def _traits(turn: Turn, earned: Array) -> Traits:
    in_use = turn.parameters_in_use()
    discrete = 1 - turn.allowed.cube.continuous[in_use].mean() if len(in_use) else 0.0
    stall = (1 - earned[-_STALL_TRIALS:].max()) ** 2
    table = turn.table
    has_one_value = table.Y.shape[1] == 1 and not table.violations[turn.goal.incumbent]
    erratic = max(2 * share_of_setbacks(table.losses[table.may_be_centre & has_one_value]) - 1, 0)
    return Traits(len(in_use), discrete, turn.goal.roughness(), stall, erratic, len(table.X))


def _owners(replay: Replay, numbers: list[int]) -> list[str]:
    """The generator that each trial counts for. A restarted region's steps are the restart's."""
    placements, kinds = replay.placements, replay.kinds
    return [
        "restart" if n in placements and placements[n].region != BEST_REGION else kinds.get(n, "")
        for n in numbers
    ]


def order(generators: Sequence[Generator], turn: Turn) -> list[Generator]:
    """Each is drawn in proportion to its share of those that are left."""
    if len(generators) == 1:
        return list(generators)
    table, earned = turn.table, turn.goal.rewards(_MEMORY, turn.rng)
    rewards = np.full((len(generators), len(earned)), np.nan)
    numbers = table.numbers[-_MEMORY:]
    owners = np.array(_owners(turn.replay, numbers.tolist()))
    for row, generator in zip(rewards, generators, strict=True):
        if (own := owners == generator.kind).any():
            row[own] = generator.rewards(turn.replay, numbers[own], earned[own])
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
