"""The residuals of a study's trials, and which of them are of today's script."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.residuals.link import explain
from optuna_newtonbo._core.space.observations import Observations, Residuals
from optuna_newtonbo._core.space.series import InOrder, Series
from optuna_newtonbo._study.storage import residuals
from optuna_newtonbo._study.storage.data_sets import series_of

# It takes this many trials to show that the residuals do not explain the value.
_TELLING = 15
# So many trials that keep the order of their residuals can do without older ones that do not.
_ENOUGH_IN_ORDER = 50


class TrialResiduals:
    """Holds the residuals of each row of the table."""

    def __init__(self) -> None:
        self._vectors: list[Array] = []
        self._reported: list[residuals.Reported | None] = []
        self._norms: list[float] = []
        self._rows: dict[tuple[int, int], list[int]] = {}

    def add(self, trial: FrozenTrial, has_a_value: bool) -> None:
        found = residuals.read(trial) if has_a_value else None
        if found:
            self._rows.setdefault(found.layout, []).append(len(self._vectors))
        self._vectors.append(found.vector if found else np.empty(0))
        self._reported.append(found)
        self._norms.append(float(np.linalg.norm(found.vector)) if found else math.nan)

    def of_today(self, layout: Any) -> Residuals | None:
        """The residuals that have today's ``layout``. Rows with another count as having none."""
        if layout is None:
            return None
        norms, rows = np.full(len(self._norms), np.nan), self._rows[layout]
        norms[rows] = np.array(self._norms)[rows]
        return Residuals(self._vectors, norms, layout[0], self._in_order)

    def _in_order(self, rows: Indices) -> InOrder:
        found = {row: own for row in rows.tolist() if (own := self._reported[row])}
        latest = list(found.values())[-1]
        alike = {
            row: own.entries
            for row, own in found.items()
            if own.entries is not None and (not own.blocks or own.sets == latest.sets)
        }
        # Format 1 has only the sketch of a long vector. That serves until enough newer trials can.
        if latest.entries is None or len(alike) < min(len(found) / 2, _ENOUGH_IN_ORDER):
            R = np.array([own.vector for own in found.values()])
            whole = Series("", np.arange(R.shape[1]), latest.layout[0], is_ordered=False)
            return InOrder(rows, R, np.square(R).sum(1, keepdims=True), [whole])
        R, series = np.array(list(alike.values())), _series(latest)
        if latest.blocks:
            squares = np.array([own.squares for row in alike if (own := found[row].blocks)])
        else:
            squares = np.column_stack([np.square(R[:, own.places]).sum(1) for own in series])
        return InOrder(np.array(list(alike)), R, squares, series)


def _series(reported: residuals.Reported) -> list[Series]:
    """With places among its entries."""
    if reported.blocks:
        counts, lengths, _ = reported.blocks
        places = np.split(np.arange(sum(lengths)), np.cumsum(lengths)[:-1])
    elif (gaps := reported.gaps) is not None:
        without_gaps = np.cumsum(~gaps) - 1
        places = [without_gaps[own.places[~gaps[own.places]]] for own in series_of(reported.sets)]
        counts = tuple(map(len, places))
    else:
        return [Series("", np.arange(reported.layout[0]), reported.layout[0])]
    parts = zip(series_of(reported.sets), places, counts, strict=True)
    return [series._replace(places=own, n_numbers=count) for series, own, count in parts]


def are_of_no_use(table: Observations) -> bool:
    if table.residuals is None or table.Y.shape[1] > 1:
        return False
    rows = np.isfinite(table.residuals.norms) & ~table.outdated
    norms, y = table.residuals.norms[rows], table.Y[rows, 0]
    return len(y) >= _TELLING and bool(np.ptp(y)) and not explain(table.X[rows], norms, y)


def warn_of_no_use() -> None:
    warnings.warn(
        "The reported residuals do not explain the trials' values: a smaller sum of their squares "
        "does not go with a better value. They are passed over for as long as that holds. Check "
        "their weights, the size of any penalty, and the study's direction.",
        UserWarning,
        stacklevel=2,
    )
