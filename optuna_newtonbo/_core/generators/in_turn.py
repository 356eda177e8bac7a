"""As published: equal regions, which begin at the best start points and step in turn."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_newtonbo._core.generators.entropy_search import most_informative
from optuna_newtonbo._core.generators.generator import Proposal, Turn
from optuna_newtonbo._core.generators.region_step import VANISHED_GRADIENT
from optuna_newtonbo._core.generators.step import Step
from optuna_newtonbo._core.goals.choice import to_beat
from optuna_newtonbo._core.regions.rules import centre_of, least_busy, not_restarting


class RegionsInTurn(Step):
    def propose(self, turn: Turn) -> Iterator[Proposal]:
        if not turn.goal.stays:
            # The paper has no such goal. One region moves with the incumbent.
            yield from super().propose(turn)
            return
        history, replay, belief, rules = turn.history, turn.replay, turn.belief, turn.rules
        everyone = range(rules.n_regions)
        index = least_busy(history, replay, not_restarting(history, replay, everyone) or everyone)
        opening, proposal = rules.opening(index, turn.number), None
        centre, opens = _centre(turn, index)
        if centre is not None:
            placement = opening if opens else rules.going_on(index, replay)
            goal = to_beat(belief, belief.fine, centre)
            proposal = self.step.take(turn, goal, placement, VANISHED_GRADIENT)
        yield proposal or Proposal(
            "restart", turn.new_centre(lambda: most_informative(turn)), opening
        )


def _centre(turn: Turn, index: int) -> tuple[int | None, bool]:
    """The row to step from, and whether the region begins a new life there."""
    history, placements = turn.history, turn.replay.placements
    used = {*placements, *(p.centre for p in placements.values() if p.centre is not None)}
    if index not in turn.replay.regions():
        unused = history.may_be_centre & ~np.isin(history.numbers, list(used))
        return history.best_row(unused) if unused.any() else None, True
    best = history.best_row(history.may_be_centre)
    if history.numbers[best] not in used:
        return best, True
    return centre_of(history, turn.replay, index), False
