"""The residuals of several runs, in the order of the data."""

from __future__ import annotations

from typing import NamedTuple

from optuna_newtonbo._core.arrays import Array, Indices


class Series(NamedTuple):
    """Entries whose noise has one level, and may be correlated from each to the next."""

    name: str
    places: Indices
    # How many numbers were reported. A long series has fewer places.
    n_numbers: int
    data_set: int = 0
    # It states a prior, so its noise is standard normal.
    is_prior: bool = False
    # False for a sketch, which has lost the order.
    is_ordered: bool = True


class InOrder(NamedTuple):
    # Rows of the table, each one's entries, and its sum of squares in each series.
    rows: Indices
    entries: Array
    squares: Array
    series: list[Series]
