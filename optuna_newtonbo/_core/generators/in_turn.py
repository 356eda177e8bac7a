"""As published: equal regions, which begin at the best start points and step in turn."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_newtonbo._core.generators.best_region import BestRegion
from optuna_newtonbo._core.generators.entropy_search import most_informative
from optuna_newtonbo._core.generators.generator import Proposal, Turn
from optuna_newtonbo._core.generators.newton_step import VANISHED_GRADIENT
from optuna_newtonbo._core.regions.rules import centre_of, least_busy, not_restarting


class RegionsInTurn(BestRegion):
    def propose(self, turn: Turn) -> Iterator[Proposal]:
        if not turn.goal.has_one_best:
            # The paper has no such goal. One region moves with the incumbent.
            yield from super().propose(turn)
            return
        table, replay, rules = turn.table, turn.replay, turn.rules
        everyone = range(rules.n_regions)
        index = least_busy(table, replay, not_restarting(table, replay, everyone) or everyone)
        opening, proposal = rules.opening(index, turn.number), None
        centre, opens = _centre(turn, index)
        if centre is not None:
            placement = opening if opens else rules.going_on(index, replay)
            goal = turn.goals.from_centre(centre)
            proposal = self.step.take(turn, goal, placement, VANISHED_GRADIENT)
        yield proposal or Proposal(
            "restart", turn.new_centre(lambda: most_informative(turn)), opening
        )


def _centre(turn: Turn, index: int) -> tuple[int | None, bool]:
    """The row to step from, and whether the region begins a new life there."""
    table, placements = turn.table, turn.replay.placements
    used = {*placements, *(p.centre for p in placements.values() if p.centre is not None)}
    if index not in turn.replay.regions():
        unused = table.may_be_centre & ~np.isin(table.numbers, list(used))
        return table.best_row(unused) if unused.any() else None, True
    best = table.best_row(table.may_be_centre)
    if table.numbers[best] not in used:
        return best, True
    return centre_of(table, turn.replay, index), False
