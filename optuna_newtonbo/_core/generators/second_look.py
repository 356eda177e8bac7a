"""A trial right beside one whose value seems too good to be true."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_newtonbo._core.belief import luck
from optuna_newtonbo._core.generators.generator import Generator, Proposal, Turn


class SecondLook(Generator):
    kind = "fill"

    def propose(self, turn: Turn) -> Iterator[Proposal]:
        table, allowed = turn.table, turn.allowed
        for x in table.X[luck.suspects(table)]:
            floats = allowed.movable(x) & allowed.cube.continuous
            point = allowed.snap((x + floats * np.sign(0.5 - x + 1e-9) * luck.BESIDE / 10)[None])
            is_alone = len(luck.beside(np.vstack([table.X, table.running]), x)) == 1
            if is_alone and len(luck.beside(point, x)) and allowed.first_open(point) is not None:
                yield Proposal(self.kind, point[0])
