"""The table of observations: a study's trials as arrays. Nothing that reads it changes it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.space.series import InOrder

# A value this many times further from the best than the early ones marks a trial gone wrong.
_HUGE = 1e3
# A worst value that recurs is a penalty if it is this many times further out than the rest.
_PENALTY = 100
# A run of failures that is less likely than this by chance has a cause outside the parameters.
_OUTAGE_CHANCE, _MIN_OTHER_TRIALS = 1e-6, 5
# Two values count as the same if they differ by less than this share of the spread that matters.
SAME_VALUE = 0.003
# The first trials are spread over the space, so this many of them tell what is typical.
EARLY_TRIALS = 10
# At most this many values can be leaders. They must lead by this share of the way to the typical.
_MAX_LEADERS, _LEAD = 3, 0.5


def typical(values: Array, quantile: float = 0.5) -> float:
    """A quantile of the first values, which the search has not yet drawn towards the best."""
    early = np.sort(values[:EARLY_TRIALS])
    return float(early[int(quantile * len(early))])


class Residuals(NamedTuple):
    """The residuals of each row of the table."""

    # A long vector is held as a sketch. All rows whose norm is not NaN have the same length.
    vectors: Sequence[Array]
    # NaN where a trial has none that can be used.
    norms: Array
    # How many numbers a trial reports, without the gaps.
    n_numbers: int
    # The entries as they were reported, for those of the given rows that have them.
    in_order: Callable[[Indices], InOrder]


@dataclass(frozen=True)
class Observations:
    """One row for each finished trial, in the order of arrival."""

    numbers: Indices
    X: Array
    # One column for each objective. A failed trial has NaN; a pruned one has an estimate.
    Y: Array
    # The standard deviation of each estimate in Y, and 0 for a measured value.
    std: Array
    # The share of a whole training that each trial took: 1 unless it was pruned.
    trained: Array
    # One column for each constraint, with NaN where it was not reported.
    constraints: Array
    # Complete, finite, valid and within today's ranges.
    measured: Mask
    # Trials of an earlier script, whose values are of another objective.
    outdated: Mask
    # The rows that the next trial could repeat, given today's script and its fixed parameters.
    reachable: Mask
    # Failures that say nothing about their points.
    failed_by_accident: Mask
    # The first row at exactly the same point, which is mostly the row itself.
    first_at: Indices
    # The feasible measured rows of today's script that no other dominates.
    front: Indices
    # The points of the running trials.
    running: Array
    # The region of each running trial, or -1 if it has none.
    running_regions: Indices
    # The product of this vector with a point is subtracted from that point's log acquisition.
    cost_penalty: Array | None = None
    residuals: Residuals | None = None

    @cached_property
    def failed(self) -> Mask:
        return np.isnan(self.Y[:, 0])

    @cached_property
    def violations(self) -> Array:
        return total_violation(self.constraints)

    @cached_property
    def is_repeated(self) -> Mask:
        """The measured rows that share their exact point with another one of today's script."""
        counted = self.measured & ~self.outdated
        return counted & (np.bincount(self.first_at, counted)[self.first_at] > 1)

    @cached_property
    def leaders(self) -> Indices:
        """The best few rows, if they are far ahead of all others: by luck, or a narrow optimum."""
        rows = np.flatnonzero(self.measured & self.reachable & (self.violations == 0))
        if self.Y.shape[1] > 1 or len(rows) <= EARLY_TRIALS:
            return rows[:0]
        y = self.Y[rows, 0]
        best, usual = y.argsort()[: _MAX_LEADERS + 1], typical(y)
        bars = np.where(y[best] < usual, (1 - _LEAD) * y[best] + _LEAD * usual, np.inf)
        gaps = np.flatnonzero(y[best[1:]] > bars[:-1])
        return rows[best[: gaps[-1] + 1 if len(gaps) else 0]]

    @cached_property
    def refuted(self) -> Mask:
        """Leaders whose point was run again, and did not lead that time."""
        refuted = np.zeros(len(self.X), bool)
        if self.is_repeated.any():
            points = self.first_at[self.leaders]
            is_alone = (points[:, None] == points).sum(1) == 1
            refuted[self.leaders] = is_alone & self.is_repeated[self.leaders]
        return refuted

    @cached_property
    def may_be_centre(self) -> Mask:
        """The rows that may centre a region: the measured and reachable ones, if there are any."""
        reachable, measured = self.reachable & ~self.failed, self.measured & ~self.refuted
        for rows in (measured & reachable, reachable & ~measured.any(), measured):
            if rows.any():
                return rows
        return ~self.failed

    @cached_property
    def losses(self) -> Array:
        """The first objective, and infinity where a trial failed, was infeasible or is refuted."""
        return np.where(self.failed | (self.violations > 0) | self.refuted, np.inf, self.Y[:, 0])

    def best_row(self, among: Mask) -> int:
        """Of the rows with the least violation, the one that is lowest in the first objective."""
        rows = np.flatnonzero(among)
        rows = rows[self.violations[rows] == self.violations[rows].min()]
        return int(rows[self.Y[rows, 0].argmin()])

    def row_of(self, number: int | None) -> int | None:
        """The row of a trial, or None if it has no value here."""
        rows = np.flatnonzero(self.numbers == (-1 if number is None else number))
        return int(rows[0]) if len(rows) and not self.failed[rows[0]] else None

    def rows_of(self, numbers: Iterable[int | None]) -> Indices:
        """The rows of those of the trials that have a value here."""
        known = [number for number in numbers if number is not None]
        return np.flatnonzero(np.isin(self.numbers, known) & ~self.failed)

    @cached_property
    def huge(self) -> Mask:
        """Rows whose value is a penalty or a divergence, and would flatten all the others."""
        huge = np.zeros(len(self.Y), bool)
        for of_one_script in (self.outdated, ~self.outdated):
            if (rows := of_one_script & ~self.failed).any():
                excess = self.Y / 2 - self.Y[rows].min(0) / 2
                # A value on the Pareto front is a real trade-off, so it never counts as huge.
                prices = excess[self.front].max(0, initial=0)
                for column, price in zip(excess[rows].T, prices, strict=True):
                    huge[rows] |= _huge(column, price)
        return huge


def _huge(excess: Array, usual: float) -> Mask:
    """Marks penalties and divergences. ``excess`` is each value's distance from the best."""
    ordinary = excess
    while True:
        rest = ordinary[ordinary < (1 - SAME_VALUE) * (worst := ordinary.max())]
        if len(ordinary) - len(rest) < 2 or not 0 < rest.max(initial=0) < worst / _PENALTY:
            break
        ordinary = rest
    # Not the median, since half of the first trials may be penalties.
    usual = max(usual, typical(ordinary, 0.4))
    return (excess > worst) | ((usual > 0) & (excess / _HUGE > usual))


def outages(failed: Mask) -> Mask:
    """Marks runs of failures that have ended, and were too long to be chance."""
    edges = np.diff(failed.astype(int), prepend=0)
    found = np.zeros(len(failed), bool)
    # A run that is still going on has no end, so zip drops it.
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
    """The sum of the violations, kept finite so that JSON can hold it."""
    return np.minimum(np.fmax(constraints, 0), 1e300).sum(-1)
