"""What trials without a value rule out, and which of them say nothing about their points."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Set

import numpy as np

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.space.cube import CHOSEN, Cube
from optuna_newtonbo._core.space.observations import outages

_MAX_PATTERNS, _MAX_CONSULTED = 8, 1000
# Where failures are known to strike by chance, a discrete point gets this many attempts.
_ATTEMPTS = 3
# After a crash, a discrete point or a choice is avoided for as long as random search would need to
# go there this many times. Each further crash doubles that.
_CLOSED_FOR = 5


class Failures:
    """Follows the rows of trials that were cut short, by a failure or by early pruning."""

    def __init__(self, cube: Cube) -> None:
        self._cube = cube
        # The rows, grouped by which parameters they lack.
        self._rows: dict[bytes, list[int]] = defaultdict(list)
        self._crashed: list[int] = []

    def add(self, row: int, absent: Mask, crashed: bool) -> None:
        self._rows[absent.tobytes()].append(row)
        if crashed:
            self._crashed.append(row)

    def judge(self, X: Array, absent: Mask) -> tuple[Mask, Mask, list[tuple[Mask, Set[int]]]]:
        """The rows that failed by accident, those to try again, and the dead ends to avoid."""
        cube, crashed = self._cube, np.zeros(len(X), bool)
        if not self._rows:
            return crashed, crashed, []
        crashed[self._crashed] = True
        retried = outages(crashed)
        groups, by_chance = [], False
        for rows in list(self._rows.values())[:_MAX_PATTERNS]:
            has = ~absent[rows[0]]
            columns = cube.per_column(has)
            if has.all() and cube.continuous.any():
                continue
            went_on = absent[:, has].sum(1) == 0
            went_on[rows] = False
            passed = set(cube.keys(X[went_on][-_MAX_CONSULTED:], columns))
            keys = cube.keys(X[rows], columns)
            by_chance |= any(
                crashed[r] and key in passed for r, key in zip(rows, keys, strict=True)
            )
            groups.append((columns, rows, keys, passed))

        dead_ends: list[tuple[Mask, Set[int]]] = []
        for columns, rows, keys, passed in groups:
            if not cube.continuous[columns].any():
                counts, latest = Counter(keys), dict(zip(keys, rows, strict=True))
                n_cells = float(cube.n_values[columns[cube.first_columns]].prod())
                again = [
                    (by_chance and (key in passed or counts[key] < _ATTEMPTS))
                    or _is_due(len(X) - latest[key], counts[key], n_cells)
                    for key in keys
                ]
                retried[rows] |= crashed[rows] & again
            ends = {key for row, key in zip(rows, keys, strict=True) if not retried[row]}
            dead_ends.append((columns, ends - passed))
        return retried | self._of_untested_choices(X, crashed), retried, dead_ends

    def _of_untested_choices(self, X: Array, crashed: Mask) -> Mask:
        """The rows of each choice that has only ever crashed, once it is due for another try."""
        cube, excused = self._cube, np.zeros(len(X), bool)
        chosen = X[:, cube.n_ordered :] == CHOSEN
        n_choices = cube.per_column(cube.n_values)[cube.n_ordered :]
        for j in np.flatnonzero(chosen[crashed].any(0) & ~chosen[~crashed].any(0)):
            rows = np.flatnonzero(chosen[:, j])
            excused[rows] |= _is_due(len(X) - int(rows[-1]), len(rows), float(n_choices[j]))
        return excused


def _is_due(n_since: int, n_crashes: int, n_cells: float) -> bool:
    return n_since >> (n_crashes - 1) > _CLOSED_FOR * n_cells
