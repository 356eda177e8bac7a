"""A long step on the coarse model, for rough objectives with many parameters.

There the fine model leads only to the next bump. These steps seldom give a new best, yet they
teach both models the trend. So no failure shortens them, and the bandit does not judge them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.generators.generator import Generator, Proposal, Traits, Turn, many
from optuna_newtonbo._core.generators.newton_step import NewtonStep
from optuna_newtonbo._core.regions.region import NO_REGION
from optuna_newtonbo._core.regions.replay import Replay

# Its weight while the study is young, and what remains when short steps have taken over.
_EARLY_WEIGHT, _LATE_WEIGHT = 20.0, 0.1
# A trend takes trials in proportion to the parameters, so the study is young for that long. The
# last number leaves short steps their turn within the few hundred trials that users can afford.
_FIRST_TRIALS, _TRIALS_PER_PARAMETER, _MOST_TRIALS = 10, 2, 130
# Those trials show no trend in more parameters than these. The fine model, which can leave most of
# them out, then does better.
_TOO_MANY = 100
# Early steps choose the basin, so their optimism is higher by this share.
_EARLY_BOLDNESS = 0.5
# No model foresees an erratic objective, so the weight falls with this power to let rank steps in.
_GIVING_WAY = 10


def _youth(n_trials: int, n_parameters: int) -> float:
    span = min(_FIRST_TRIALS + _TRIALS_PER_PARAMETER * n_parameters, _MOST_TRIALS)
    return 1 - many(n_trials, span, power=6)


@dataclass(frozen=True)
class CoarseStep(Generator):
    kind = "coarse"
    step: NewtonStep

    def weight(self, traits: Traits) -> float:
        weight = _EARLY_WEIGHT * _youth(traits.n_trials, traits.n_parameters) + _LATE_WEIGHT
        weight = traits.fading(weight, _TOO_MANY, power=12)
        return weight * traits.vast * traits.roughness * (1 - traits.erratic) ** _GIVING_WAY

    def rewards(self, replay: Replay, numbers: Indices, earned: Array) -> Array:
        return earned * math.nan

    def propose(self, turn: Turn) -> Iterator[Proposal]:
        goal = turn.goals.over_the_cube(smoothed=True)
        placement = turn.rules.opening(NO_REGION, turn.number, turn.rules.radius.max_radius)
        boldness = 1 + _EARLY_BOLDNESS * _youth(len(turn.table.X), len(turn.parameters_in_use()))
        if proposal := self.step.take(turn, goal, placement, boldness=boldness):
            yield Proposal(self.kind, proposal.point)
