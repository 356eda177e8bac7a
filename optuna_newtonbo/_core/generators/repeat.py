"""The exact point of an earlier trial again. Nothing else tells noise from a narrow optimum."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_newtonbo._core.arrays import Indices
from optuna_newtonbo._core.generators.generator import Generator, Proposal, Turn

# A study spends no more trials than these on repeats.
_MAX_REPEATS = 3
# A value far ahead of the rest is in doubt once so many later trials have not come near it.
_LATER_TRIALS = 10
# The best trial of a rough objective is repeated once it has so many results, so that the repeat
# takes a small share of the budget.
_RESULTS, _ROUGH = 30, 0.5
# In a space of fewer points, every trial goes to an untried one.
_SMALL_GRID = 10_000
# An integer with so many evenly spaced values may be a seed, and a repeat would hide its noise.
_SEEDS = 1000


class Repeat(Generator):
    kind = "repeat"

    def propose(self, turn: Turn) -> Iterator[Proposal]:
        table, kinds = turn.table, turn.replay.kinds
        if not len(rows := _in_doubt(turn)):
            return
        repeats = [number for number, kind in kinds.items() if kind == self.kind]
        is_waiting = any(number not in turn.replay.results for number in repeats)
        if len(repeats) < _MAX_REPEATS and not is_waiting and _may_repeat(turn):
            yield Proposal(self.kind, table.X[rows[0]], repeated=int(rows[0]))


def _in_doubt(turn: Turn) -> Indices:
    table = turn.table
    rows = table.leaders[~table.is_repeated[table.leaders]]
    if len(rows) and (table.leaders < len(table.X) - _LATER_TRIALS).all():
        return rows
    is_due = np.count_nonzero(table.measured) >= _RESULTS and table.Y.shape[1] == 1
    is_new = is_due and not table.is_repeated.any() and "repeat" not in turn.replay.kinds.values()
    if is_new and turn.goal.roughness() > _ROUGH:
        best = table.best_row(table.may_be_centre)
        return np.array([best] if table.measured[best] and table.reachable[best] else [], np.intp)
    return rows[:0]


def _may_repeat(turn: Turn) -> bool:
    cube = turn.allowed.cube
    in_use = cube.owners[turn.parameters_in_use()]
    seeds = cube.grid[(cube.n_values[cube.grid] >= _SEEDS) & ~cube.log[cube.grid]]
    return np.log(cube.n_values[in_use]).sum() >= np.log(_SMALL_GRID) and not len(seeds)
