"""How many regions there are, how their radii change, and whose turn it is among them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from optuna_newtonbo._core.regions.region import Placement, RadiusRule
from optuna_newtonbo._core.regions.replay import Replay
from optuna_newtonbo._core.space.observations import Observations


@dataclass(frozen=True)
class RegionRules:
    n_regions: int
    initial_radius: float
    radius: RadiusRule
    # Whether a step keeps what it expected, so that the radius follows the ratio rule.
    by_ratio: bool = False

    def opening(self, index: int, number: int, radius: float | None = None) -> Placement:
        """Of the trial with which a region begins a new life."""
        return Placement(index, number, radius or self.initial_radius, self.radius)

    def going_on(self, index: int, replay: Replay) -> Placement:
        region = replay.regions()[index]
        return Placement(index, region.opened, region.radius, self.radius)


def _load(table: Observations, index: int) -> int:
    return int(np.count_nonzero(table.running_regions == index))


def least_busy(table: Observations, replay: Replay, indices: Iterable[int]) -> int:
    """The fewest running trials, then the longest wait."""
    latest = {index: region.latest for index, region in replay.regions().items()}
    return min(indices, key=lambda index: (_load(table, index), latest.get(index, -1)))


def not_restarting(table: Observations, replay: Replay, indices: Iterable[int]) -> list[int]:
    """Those that do not wait for the result of a restart."""
    empty = {index for index, region in replay.regions().items() if region.best is None}
    return [index for index in indices if not (index in empty and _load(table, index))]


def centre_of(table: Observations, replay: Replay, index: int) -> int | None:
    """The row that a region steps from. None if it must restart."""
    region = replay.regions().get(index)
    row = table.row_of(region.best) if region and not region.collapsed else None
    return row if row is not None and table.reachable[row] else None
