"""A new centre by predictive entropy search (PES), and the Newton steps of a region from there."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from optuna_newtonbo._core.acquisition import pes
from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.generators.generator import Generator, Proposal, Traits, Turn
from optuna_newtonbo._core.generators.global_step import maximise
from optuna_newtonbo._core.generators.newton_step import VANISHED_GRADIENT, NewtonStep
from optuna_newtonbo._core.regions.region import BEST_REGION
from optuna_newtonbo._core.regions.replay import Replay
from optuna_newtonbo._core.regions.rules import centre_of, least_busy, not_restarting

# Its weight in a stall and on a rough objective, each with the parameters at which it is halved.
_IF_STALLED, _STALLED_HALVED_AT = 2.0, 3.5
_IF_ROUGH, _HALVED_AT = 16.0, 16.0
# A restart seldom gains at once, so each step that succeeds from there counts as a second best.
_REWARD_OF_A_SUCCESS = 0.5
# The factor on sigma, in the search for promising centres.
_OPTIMISM = 2.0
# A new centre differs from each known minimum by this much, in some column.
_APART = 0.1
# A region that has come this share of the way to a better minimum is in its basin.
_SAME_BASIN = 0.5


@dataclass(frozen=True)
class Restart(Generator):
    kind = "restart"
    step: NewtonStep
    budget: pes.Budget

    def weight(self, traits: Traits) -> float:
        if_stalled = traits.fading(_IF_STALLED, _STALLED_HALVED_AT)
        if_rough = traits.fading(_IF_ROUGH, _HALVED_AT) * (1 - traits.vast)
        return traits.stall * if_stalled + traits.roughness * if_rough

    def rewards(self, replay: Replay, numbers: Indices, earned: Array) -> Array:
        pairs = ((replay.placements.get(n), replay.results.get(n)) for n in numbers.tolist())
        succeeded = [bool(p and p.target and score and score.beats(p.target)) for p, score in pairs]
        return np.maximum(earned, _REWARD_OF_A_SUCCESS * np.array(succeeded))

    def propose(self, turn: Turn) -> Iterator[Proposal]:
        table, replay = turn.table, turn.replay
        regions = range(BEST_REGION + 1, turn.rules.n_regions)
        roughness, free = turn.goal.roughness(), not_restarting(table, replay, regions)
        # The rougher the objective, the less reason to wait for a running restart.
        if not free and (not regions or turn.rng.random() >= roughness):
            return
        index = least_busy(table, replay, free or regions)
        centre = centre_of(table, replay, index)
        if centre is not None and not _is_spent(turn, index, centre, roughness):
            goal = turn.goals.from_centre(centre, smoothed=True)
            placement = turn.rules.going_on(index, replay)
            # If the region has converged this is a repeat, and the restart below is taken.
            if proposal := self.step.take(turn, goal, placement, VANISHED_GRADIENT):
                yield proposal
        point = turn.new_centre(lambda: self._elsewhere(turn))
        yield Proposal(self.kind, point, turn.rules.opening(index, turn.number))

    def _elsewhere(self, turn: Turn) -> Array:
        """Among the points that promise most, and are not near a known minimum."""
        table, allowed, goals, goal = turn.table, turn.allowed, turn.goals, turn.goal
        # In many dimensions no random point is promising, so half are drawn around one that is.
        acquisition, top = maximise(turn, goals.over_the_cube(smoothed=True), _OPTIMISM)
        candidates = pes.draw_candidates(goals.risk, allowed, top[None], turn.rng)
        candidates = np.vstack([top[None][allowed.is_new(allowed.snap(top[None]))], candidates])
        searched = [goal.incumbent, *goal.best_rows, *table.rows_of(turn.replay.minima())]
        distances = cdist(candidates, table.X[searched], "chebyshev").min(1)
        candidates = candidates[distances >= min(_APART, distances.max())]
        ranked = candidates[acquisition.loss(candidates).argsort()]
        return goals.information(turn.number, smoothed=True).best_of(ranked, self.budget, turn.rng)


def _is_spent(turn: Turn, index: int, centre: int, roughness: float) -> bool:
    """Whether the region has stalled, or has reached a known basin."""
    region, table = turn.replay.regions()[index], turn.table
    start = table.row_of(region.opened)
    points = table.X[[centre if start is None else start, centre]]
    minima = table.rows_of(turn.replay.minima())
    better = [turn.goal.incumbent, *minima[table.losses[minima] < table.losses[centre]]]
    at_first, now = np.linalg.norm(points[:, None] - table.X[better], axis=2)
    # On a rough objective, steps from a poor point find only the next bump.
    patience = turn.rules.radius.failures_to_shrink + len(table.running)
    stalled = region.idle >= round((1 - roughness) * patience)
    return stalled or bool((now <= (1 - _SAME_BASIN) * at_first).any())
