"""Which region gets the next trial, and whether it steps or restarts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.search.regions import LEADER
from optuna_newtonbo._core.search.state import SearchState

# A scout that has come this share of the way to a better minimum is in its basin.
_SAME_BASIN = 0.5


def _load(state: SearchState, index: int) -> int:
    return int(np.count_nonzero(state.history.running_regions == index))


def _least_busy(state: SearchState, indices: range | list[int]) -> int:
    """The fewest running trials, then the longest wait."""
    latest = {index: region.latest for index, region in state.regions.items()}
    return min(indices, key=lambda index: (_load(state, index), latest.get(index, -1)))


def _best_row(state: SearchState, index: int) -> int | None:
    region = state.regions.get(index)
    row = state.history.row_of(region.best) if region else None
    return row if row is not None and state.history.reachable[row] else None


def _awaits_restart(state: SearchState, index: int) -> bool:
    return _load(state, index) > 0 and index in state.regions and state.regions[index].best is None


class Assignment(NamedTuple):
    region: int
    # The row to step from, or None for a restart.
    centre: int | None
    # Whether the region begins a new life, at the initial radius.
    opens: bool
    # Whether it searches on its own, and may be given up for a restart when its gradient vanishes.
    may_restart: bool = True


def _go_on_or_restart(state: SearchState, index: int) -> Assignment:
    centre = _best_row(state, index)
    if centre is None or state.regions[index].collapsed:
        return Assignment(index, None, opens=True)
    return Assignment(index, centre, opens=False)


def in_turn(state: SearchState) -> Assignment:
    """As published: equal regions, which begin at the best start points."""
    history, regions = state.history, state.regions
    everyone = range(state.settings.n_regions)
    index = _least_busy(state, [i for i in everyone if not _awaits_restart(state, i)] or everyone)
    if index not in regions:
        used = [p.centre for p in state.replay.placements.values() if p.centre is not None]
        unused = history.may_be_centre & ~np.isin(
            history.numbers, [*used, *state.replay.placements]
        )
        return Assignment(index, history.best_row(unused) if unused.any() else None, opens=True)
    best = history.best_row(history.may_be_centre)
    number = int(history.numbers[best])
    if number not in state.replay.placements and all(
        placement.centre != number for placement in state.replay.placements.values()
    ):
        return Assignment(index, best, opens=True)
    return _go_on_or_restart(state, index)


def _scout_is_spent(state: SearchState, index: int, centre: int) -> bool:
    region, history = state.regions[index], state.history
    start = history.row_of(region.opened)
    points = history.X[[centre if start is None else start, centre]]
    minima = history.rows_of(state.replay.minima())
    better = [state.incumbent, *minima[history.losses[minima] < history.losses[centre]]]
    at_first, now = np.linalg.norm(points[:, None] - history.X[better], axis=2)
    # On a rough objective, steps from a poor point find only the next bump.
    patience = state.settings.rule.failures_to_shrink + len(history.running)
    stalled = region.idle >= round((1 - state.roughness) * patience)
    return stalled or bool((now <= (1 - _SAME_BASIN) * at_first).any())


def leader(state: SearchState) -> Assignment:
    """It stays at the best point, and opens anew when that was found elsewhere.

    On a front, that point is another one for each trial.
    """
    region = state.regions.get(LEADER)
    number = int(state.history.numbers[state.incumbent])
    placement = state.replay.placements.get(number)
    found_by_leader = placement is not None and placement.region == LEADER
    opens = (
        region is None
        or state.on_a_front
        or region.collapsed
        or not (found_by_leader or number in (region.centre, region.best))
    )
    return Assignment(LEADER, state.incumbent, opens, may_restart=False)


def scout(state: SearchState) -> Assignment | None:
    """It begins at a restart, and restarts when it stalls or reaches a known basin."""
    scouts = range(1, state.settings.n_regions)
    free = [i for i in scouts if not _awaits_restart(state, i)]
    if not free:
        # The rougher the objective, the less reason to wait for a running restart.
        waits = not scouts or state.rng.random() >= state.roughness
        return None if waits else Assignment(_least_busy(state, scouts), None, opens=True)
    index = _least_busy(state, free)
    assignment = _go_on_or_restart(state, index)
    if assignment.centre is not None and _scout_is_spent(state, index, assignment.centre):
        return Assignment(index, None, opens=True)
    return assignment
