"""A study's trials as arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices, Mask

# A value this many times further from the best than the early ones marks a trial gone wrong.
_HUGE = 1e3
_EARLY_TRIALS = 10


@dataclass(frozen=True)
class History:
    """One row for each finished trial, in the order of arrival."""

    numbers: Indices
    X: Array
    # One column for each objective. A failed trial has NaN; a pruned one has an estimate.
    Y: Array
    # One column for each constraint, with NaN where it was not reported.
    constraints: Array
    # Complete, finite and within today's ranges.
    exact: Mask
    # With several objectives, the feasible exact rows that no other dominates.
    front: Indices
    running: Array
    # -1 for a running trial that belongs to no region.
    running_regions: Indices

    @cached_property
    def failed(self) -> Mask:
        return np.isnan(self.Y[:, 0])

    @cached_property
    def violations(self) -> Array:
        return total_violation(self.constraints)

    @cached_property
    def eligible(self) -> Mask:
        """The rows that may centre a region."""
        return self.exact if self.exact.any() else ~self.failed

    def best_row(self, among: Mask) -> int:
        """Feasible first, then lowest in the first objective."""
        rows = np.flatnonzero(among)
        rows = rows[self.violations[rows] == self.violations[rows].min()]
        return int(rows[self.Y[rows, 0].argmin()])

    def row_of(self, number: int | None) -> int | None:
        """None unless that trial has a value here."""
        rows = np.flatnonzero(self.numbers == (-1 if number is None else number))
        return int(rows[0]) if len(rows) and not self.failed[rows[0]] else None

    def huge(self) -> Mask:
        """Rows whose value is a penalty or a divergence, and would flatten all the others."""
        halves = self.Y / 2
        early = np.sort(halves[~self.failed][:_EARLY_TRIALS], axis=0)
        best = np.nanmin(halves, axis=0)
        usual = early[len(early) * 2 // 5] - best
        return ((usual > 0) & ((halves - best) / _HUGE > usual)).any(1)


def total_violation(constraints: Array) -> Array:
    """Finite, so that a record can hold it."""
    return np.minimum(np.fmax(constraints, 0), 1e300).sum(-1)
