"""Cross-validation: how well an emulator foresees trials that it has not seen."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.answers.emulators import Emulator
from optuna_newtonbo._core.arrays import Array, Indices

# A converged study has near neighbours for every trial, so leaving out one would flatter the model.
# Clusters of about so many trials are left out together, in so many folds.
_CLUSTER_SIZE, _FOLDS = 3, 4
# Fewer tests than these say nothing.
LEAST_TESTS = 8


class Tests(NamedTuple):
    rows: Indices
    # As predicted without each one's cluster, and the errors in that model's deviations.
    values: Array
    errors: Array
    # One for each fold, fitted without it.
    emulators: list[Emulator]


def _folds(X: Array) -> Indices:
    # Imported here, since the sampler never needs it.
    from scipy.cluster.hierarchy import fcluster, linkage

    n_clusters = max(len(X) // _CLUSTER_SIZE, _FOLDS)
    clusters = fcluster(linkage(X, "complete"), n_clusters, "maxclust")
    return (-np.bincount(clusters)).argsort(kind="stable").argsort()[clusters] % _FOLDS


def cross_validate(
    fit: Callable[[Indices], Emulator | None], X: Array, y: Array, rows: Indices
) -> Tests:
    """``fit`` takes some of the rows. X and y have all the table's."""
    found, emulators = [(rows[:0], np.empty(0), np.empty(0))], []
    folds = _folds(X[rows]) if len(rows) >= LEAST_TESTS else np.zeros(len(rows), np.intp)
    for fold in np.unique(folds):
        seen, unseen = rows[folds != fold], rows[folds == fold]
        if len(seen) > 2 and np.ptp(y[seen]) and (emulator := fit(seen)):
            at = emulator.latent(X[unseen])
            errors = emulator.to_latent(y[unseen] - at.offset) - at.mean
            errors /= np.sqrt(at.std**2 + emulator.nugget)
            found.append((unseen, emulator.expected(at), errors))
            emulators.append(emulator)
    tested, values, errors = map(np.concatenate, zip(*found, strict=True))
    return Tests(tested, values, errors, emulators)


def rank_correlation(a: Array, b: Array) -> float:
    ranks = [np.sort(v).searchsorted(v) + np.sort(v).searchsorted(v, "right") for v in (a, b)]
    return float(np.nan_to_num(np.corrcoef(ranks)[0, 1]))
