"""A wide step on the coarse model, which follows the trend under a rough objective's bumps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from optuna_newtonbo._core.generators.generator import Generator, Proposal, Traits, Turn
from optuna_newtonbo._core.generators.region_step import Refined, RegionStep
from optuna_newtonbo._core.regions.replay import Replay

# Its weight on a rough objective, and the parameters at which it has half of that. With few,
# restarts can cover the space.
_IF_ROUGH, _HALF_AT = 16.0, 16.0
# The trend pays only after many trials, so a step earns this if it just beats the study's first
# trial. Where even that is hard, the good area is narrow, and short steps find the way in it.
_LEAST_REWARD = 0.25
# Early steps choose the basin, so until this trial their sigma is up to so many times larger.
_BOLD_TRIALS, _BOLDNESS = 105, 1.5
_NO_REGION = -1


class _Bold(Refined):
    def optimism(self, turn: Turn) -> float:
        return super().optimism(turn) * min(max(_BOLD_TRIALS / len(turn.history.X), 1), _BOLDNESS)


@dataclass(frozen=True)
class CoarseStep(Generator):
    kind = "coarse"
    step: RegionStep

    def weight(self, traits: Traits) -> float:
        return traits.roughness * (_IF_ROUGH - traits.fading(_IF_ROUGH, _HALF_AT))

    def reward(self, replay: Replay, number: int, earned: float) -> float | None:
        score, first = replay.results.get(number), replay.results.get(0)
        on_the_trend = score is not None and (first is None or score.beats(first))
        return super().reward(replay, number, max(earned, _LEAST_REWARD * on_the_trend))

    def propose(self, turn: Turn) -> Iterator[Proposal]:
        goal = turn.goal.judged_by(turn.belief.coarse, turn.rng)
        wide = turn.rules.opening(_NO_REGION, turn.number, turn.rules.radius.max_radius)
        if proposal := replace(self.step, refinement=_Bold()).take(turn, goal, wide):
            yield Proposal(self.kind, proposal.point)
