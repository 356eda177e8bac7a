"""What trials without a value rule out, and which of them say nothing about their points."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Set

import numpy as np

from optuna_newtonbo._core.arrays import Array, Mask, point_keys
from optuna_newtonbo._core.space.cube import Cube
from optuna_newtonbo._core.space.history import outages

_MAX_PATTERNS, _MAX_CONSULTED = 8, 1000
# Once failures are known to strike by chance, discrete values are given up after this many.
_ATTEMPTS = 3


class Failures:
    """Follows the rows of trials that were cut short, by a failure or by early pruning."""

    def __init__(self, cube: Cube) -> None:
        self._cube = cube
        # By the parameters that they lack.
        self._rows: dict[bytes, list[int]] = defaultdict(list)
        self._crashed: list[int] = []

    def add(self, row: int, absent: Mask, crashed: bool) -> None:
        self._rows[absent.tobytes()].append(row)
        if crashed:
            self._crashed.append(row)

    def judge(self, X: Array, absent: Mask) -> tuple[Mask, list[tuple[Mask, Set[int]]]]:
        """The rows that are excused, and the dead ends that the others mark."""
        crashed = np.zeros(len(X), bool)
        crashed[self._crashed] = True
        excused = outages(crashed) if self._crashed else crashed
        groups, by_chance = [], False
        for rows in list(self._rows.values())[:_MAX_PATTERNS]:
            has = ~absent[rows[0]]
            columns = self._cube.per_column(has)
            if has.all() and self._cube.continuous.any():
                continue
            went_on = absent[:, has].sum(1) == 0
            went_on[rows] = False
            passed = set(point_keys(X[went_on][-_MAX_CONSULTED:, columns]))
            keys = point_keys(X[rows][:, columns])
            by_chance |= any(
                crashed[r] and key in passed for r, key in zip(rows, keys, strict=True)
            )
            groups.append((columns, rows, keys, passed))

        dead_ends: list[tuple[Mask, Set[int]]] = []
        for columns, rows, keys, passed in groups:
            if by_chance and not self._cube.continuous[columns].any():
                counts = Counter(keys)
                few = [key in passed or counts[key] < _ATTEMPTS for key in keys]
                excused[rows] |= crashed[rows] & few
            ends = {key for row, key in zip(rows, keys, strict=True) if not excused[row]}
            dead_ends.append((columns, ends - passed))
        return excused, dead_ends
