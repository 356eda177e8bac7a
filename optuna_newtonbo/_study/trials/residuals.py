"""The residuals of a study's trials, and which of them are of today's script."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.residuals.link import explain
from optuna_newtonbo._core.space.observations import Observations, Residuals
from optuna_newtonbo._study.storage import residuals

# So many trials can show that the residuals do not explain the value.
_TELLING = 15


class TrialResiduals:
    """Follows the rows of the table."""

    def __init__(self) -> None:
        self._vectors: list[Array] = []
        self._norms: list[float] = []
        self._rows: dict[tuple[int, int], list[int]] = {}

    def add(self, trial: FrozenTrial, has_a_value: bool) -> None:
        found = residuals.read(trial) if has_a_value else None
        if found:
            self._rows.setdefault(found.layout, []).append(len(self._vectors))
        self._vectors.append(found.vector if found else np.empty(0))
        self._norms.append(float(np.linalg.norm(found.vector)) if found else math.nan)

    def of_today(self, layout: Any) -> Residuals | None:
        """``layout`` is that of today's script."""
        if layout is None:
            return None
        norms, rows = np.full(len(self._norms), np.nan), self._rows[layout]
        norms[rows] = np.array(self._norms)[rows]
        return Residuals(self._vectors, norms, layout[0])


def are_of_no_use(table: Observations) -> bool:
    if table.residuals is None or table.Y.shape[1] > 1:
        return False
    rows = np.isfinite(table.residuals.norms) & ~table.outdated
    norms, y = table.residuals.norms[rows], table.Y[rows, 0]
    return len(y) >= _TELLING and bool(np.ptp(y)) and not explain(norms, y)


def warn_of_no_use() -> None:
    warnings.warn(
        "The reported residuals do not explain the trials' values: a smaller sum of their squares "
        "does not go with a better value. They are passed over for as long as that holds. Check "
        "their weights, the size of any penalty, and the study's direction.",
        UserWarning,
        stacklevel=2,
    )
