"""The Newton step of the region at the best point."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from optuna_newtonbo._core.generators.generator import Generator, Proposal, Turn
from optuna_newtonbo._core.generators.newton_step import NewtonStep
from optuna_newtonbo._core.regions.region import BEST_REGION, Placement


@dataclass(frozen=True)
class BestRegion(Generator):
    kind = "step"
    step: NewtonStep

    def propose(self, turn: Turn) -> Iterator[Proposal]:
        if proposal := self.step.take(turn, turn.goal, _placement(turn)):
            yield proposal


def _placement(turn: Turn) -> Placement:
    """The region opens anew when the best point was found elsewhere."""
    rules, replay = turn.rules, turn.replay
    if not turn.goal.has_one_best:
        # It opens anew at each step, so its radius could never grow.
        return rules.opening(BEST_REGION, turn.number, rules.radius.max_radius)
    region, best = replay.regions().get(BEST_REGION), int(turn.table.numbers[turn.goal.incumbent])
    found_here = best in replay.placements and replay.placements[best].region == BEST_REGION
    if region and not region.collapsed and (found_here or best in (region.centre, region.best)):
        return rules.going_on(BEST_REGION, replay)
    return rules.opening(BEST_REGION, turn.number)
