"""Which region gets the next trial, and whether it steps or restarts."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.search.regions import Placement, Region
from optuna_newtonbo._core.space.history import History

LEADER = 0
_MIN_PATIENCE = 5
# Under noise half of all steps succeed by luck, so a long wait for a new best is a stall too.
_PATIENCE_FOR_A_BEST = 2
# While the leader is stalled it still gets one trial in this many.
_LEADER_PERIOD = 4
# A scout this near to the leader, in lengthscales, has found the same minimum.
_SAME_BASIN, _LONGEST_UNIT = 0.15, 0.5


@dataclass(frozen=True)
class SearchState:
    # Of the trial that is to be chosen.
    number: int
    history: History
    regions: Mapping[int, Region]
    placements: Mapping[int, Placement]
    n_regions: int
    # Of the first objective.
    model: Model
    # The row that is believed to be best.
    incumbent: int

    def load(self, index: int) -> int:
        return int(np.count_nonzero(self.history.running_regions == index))

    def least_busy(self, indices: range | list[int]) -> int:
        """The fewest running trials, then the longest wait."""
        latest = {index: region.latest for index, region in self.regions.items()}
        return min(indices, key=lambda index: (self.load(index), latest.get(index, -1)))

    def best_row(self, index: int) -> int | None:
        region = self.regions.get(index)
        row = self.history.row_of(region.best) if region else None
        return row if row is not None and self.history.reachable[row] else None

    def awaits_restart(self, index: int) -> bool:
        return self.load(index) > 0 and index in self.regions and self.regions[index].best is None


class Assignment(NamedTuple):
    region: int
    # The row to step from, or None for a restart.
    centre: int | None
    # Whether the region begins a new life, at the initial radius.
    opens: bool
    # Whether it searches on its own, and may be given up for a restart when its gradient vanishes.
    expendable: bool = True


Schedule = Callable[[SearchState], Assignment]


def _go_on_or_restart(state: SearchState, index: int) -> Assignment:
    centre = state.best_row(index)
    if centre is None or state.regions[index].collapsed:
        return Assignment(index, None, opens=True)
    return Assignment(index, centre, opens=False)


def in_turn(state: SearchState) -> Assignment:
    """As published: equal regions, which begin at the best start points."""
    history, regions = state.history, state.regions
    everyone = range(state.n_regions)
    index = state.least_busy([i for i in everyone if not state.awaits_restart(i)] or everyone)
    if index not in regions:
        used = [p.centre for p in state.placements.values() if p.centre is not None]
        unused = history.eligible & ~np.isin(history.numbers, [*used, *state.placements])
        return Assignment(index, history.best_row(unused) if unused.any() else None, opens=True)
    best = history.best_row(history.eligible)
    number = int(history.numbers[best])
    if number not in state.placements and all(
        placement.centre != number for placement in state.placements.values()
    ):
        return Assignment(index, best, opens=True)
    return _go_on_or_restart(state, index)


def _patience(state: SearchState) -> int:
    relevance = state.model.gp.kernel.axis_lengthscales**-2
    # A gradient takes about one step for each dimension that matters.
    effective_dim = relevance.sum() ** 2 / (relevance @ relevance)
    return _MIN_PATIENCE + int(effective_dim) + len(state.history.running)


def _stalled(state: SearchState, region: Region) -> bool:
    patience = _patience(state)
    since_best = region.latest - max(region.opened, region.best or 0)
    return region.idle >= patience or since_best >= _PATIENCE_FOR_A_BEST * patience


def _scout_is_spent(state: SearchState, index: int, centre: int) -> bool:
    kernel = state.model.gp.kernel
    here, best = kernel.scale(state.history.X[[centre, state.incumbent]])
    # A smooth model's lengthscales exceed the cube, and would make every point near.
    distance = np.linalg.norm(here - best) * max(1, kernel.axis_lengthscales.min() / _LONGEST_UNIT)
    return bool(distance < _SAME_BASIN) or _stalled(state, state.regions[index])


def leader_and_scouts(state: SearchState) -> Assignment:
    """The leader stays at the best point and takes all trials for as long as it gains.

    Scouts begin at restarts. They get the trials that a stalled leader would waste.
    """
    leader = state.regions.get(LEADER)
    number = int(state.history.numbers[state.incumbent])
    placement = state.placements.get(number)
    found_by_leader = placement is not None and placement.region == LEADER
    if leader is None or not (found_by_leader or number in (leader.centre, leader.best)):
        return Assignment(LEADER, state.incumbent, opens=True, expendable=False)

    scouts = [i for i in range(1, state.n_regions) if not state.awaits_restart(i)]
    waited = state.number - 1 - leader.latest
    if scouts and _stalled(state, leader) and waited < _LEADER_PERIOD - 1:
        index = state.least_busy(scouts)
        assignment = _go_on_or_restart(state, index)
        if assignment.centre is not None and _scout_is_spent(state, index, assignment.centre):
            return Assignment(index, None, opens=True)
        return assignment
    return Assignment(LEADER, state.incumbent, opens=leader.collapsed, expendable=False)


def along_the_front(state: SearchState) -> Assignment:
    """With several objectives, each region has a sector of the front.

    One that gains nothing there restarts, and scouts until it stalls or joins the front.
    """
    everyone = range(state.n_regions)
    index = state.least_busy([i for i in everyone if not state.awaits_restart(i)] or everyone)
    reopened = Assignment(index, state.incumbent, opens=True, expendable=False)
    if (region := state.regions.get(index)) is None:
        return reopened
    spent = region.collapsed or region.idle >= _patience(state)
    opening = state.placements.get(region.opened)
    if opening is None or opening.centre is not None:
        return Assignment(index, None, opens=True) if spent else reopened._replace(opens=False)
    centre = state.best_row(index)
    if centre is None or spent or centre in state.history.front:
        return reopened
    return Assignment(index, centre, opens=False)
