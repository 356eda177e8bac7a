"""A study's trials as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices, Mask

# A value this many times further from the best than the early ones marks a trial gone wrong.
_HUGE = 1e3
# So does a worst value that recurs, and is this many times further from the best than the rest.
_PENALTY = 100
# A run of failures that is less likely than this by chance has a cause outside the parameters.
_OUTAGE_CHANCE, _MIN_OTHER_TRIALS = 1e-6, 5
# Penalties are the same if they differ by less than this share.
_SAME_PENALTY = 0.003
# So many first values tell what is usual.
EARLY_TRIALS = 10


class Residuals(NamedTuple):
    """Of each row of the table."""

    # Or their sketches. They are of one length wherever the norm is not NaN.
    vectors: Sequence[Array]
    # NaN where a trial has none that can be used.
    norms: Array
    # How many numbers a trial reports, without the gaps.
    n_numbers: int


@dataclass(frozen=True)
class Observations:
    """One row for each finished trial, in the order of arrival."""

    numbers: Indices
    X: Array
    # One column for each objective. A failed trial has NaN; a pruned one has an estimate.
    Y: Array
    # The standard deviation of the first objective's estimate, and 0 for a measured value.
    std: Array
    # The share of a whole training that each trial took: 1 unless it was pruned.
    trained: Array
    # One column for each constraint, with NaN where it was not reported.
    constraints: Array
    # Complete, finite, valid and within today's ranges.
    measured: Mask
    # Trials of an earlier script, which had other parameters.
    outdated: Mask
    # Those that the next trial could repeat, given today's script and its fixed parameters.
    reachable: Mask
    # Failures that say nothing about their points.
    failed_by_accident: Mask
    # The feasible measured rows that no other dominates.
    front: Indices
    running: Array
    # -1 for a running trial that belongs to no region.
    running_regions: Indices
    # Its product with a point is the price of that point, in log acquisition.
    cost_penalty: Array | None = None
    residuals: Residuals | None = None

    @cached_property
    def failed(self) -> Mask:
        return np.isnan(self.Y[:, 0])

    @cached_property
    def violations(self) -> Array:
        return total_violation(self.constraints)

    @cached_property
    def may_be_centre(self) -> Mask:
        """The rows that may centre a region."""
        reachable = self.reachable & ~self.failed
        for rows in (self.measured & reachable, reachable & ~self.measured.any(), self.measured):
            if rows.any():
                return rows
        return ~self.failed

    @cached_property
    def losses(self) -> Array:
        """The first objective, and infinity where a trial failed or broke a constraint."""
        return np.where(self.failed | (self.violations > 0), np.inf, self.Y[:, 0])

    def best_row(self, among: Mask) -> int:
        """Feasible first, then lowest in the first objective."""
        rows = np.flatnonzero(among)
        rows = rows[self.violations[rows] == self.violations[rows].min()]
        return int(rows[self.Y[rows, 0].argmin()])

    def row_of(self, number: int | None) -> int | None:
        """None unless that trial has a value here."""
        rows = np.flatnonzero(self.numbers == (-1 if number is None else number))
        return int(rows[0]) if len(rows) and not self.failed[rows[0]] else None

    def rows_of(self, numbers: Iterable[int | None]) -> Indices:
        """Of those trials that have a value here."""
        known = [number for number in numbers if number is not None]
        return np.flatnonzero(np.isin(self.numbers, known) & ~self.failed)

    @cached_property
    def huge(self) -> Mask:
        """Rows whose value is a penalty or a divergence, and would flatten all the others."""
        excess = self.Y / 2 - np.nanmin(self.Y, axis=0) / 2
        # However large, a value on the front is a price worth knowing.
        prices = excess[self.front].max(0, initial=0)
        return np.any([_huge(*pair) for pair in zip(excess.T, prices, strict=True)], axis=0)


def _huge(excess: Array, usual: float) -> Mask:
    """``excess`` is each value's distance from the best, or NaN."""
    ordinary = excess[~np.isnan(excess)]
    while True:
        rest = ordinary[ordinary < (1 - _SAME_PENALTY) * (worst := ordinary.max())]
        if len(ordinary) - len(rest) < 2 or not 0 < rest.max(initial=0) < worst / _PENALTY:
            break
        ordinary = rest
    early = np.sort(ordinary[:EARLY_TRIALS])
    usual = max(usual, early[len(early) * 2 // 5])
    return (excess > worst) | ((usual > 0) & (excess / _HUGE > usual))


def outages(failed: Mask) -> Mask:
    """The runs of failures that are over, and too long for the rate of the other failures."""
    edges = np.diff(failed.astype(int), prepend=0)
    found = np.zeros(len(failed), bool)
    # A run that still goes on has no end.
    runs = zip(np.flatnonzero(edges > 0).tolist(), np.flatnonzero(edges < 0).tolist(), strict=False)
    n_failed, n_trials = np.count_nonzero(failed), len(failed)
    for start, end in sorted(runs, key=lambda run: run[0] - run[1]):
        n_failed, n_trials = n_failed - (end - start), n_trials - (end - start)
        rate = (n_failed + 1) / (n_trials + 2)
        if n_trials < _MIN_OTHER_TRIALS or rate ** (end - start) > _OUTAGE_CHANCE:
            break
        found[start:end] = True
    return found


def total_violation(constraints: Array) -> Array:
    """Finite, so that a record can hold it."""
    return np.minimum(np.fmax(constraints, 0), 1e300).sum(-1)
