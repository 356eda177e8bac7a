"""A trial's scores on the cases of a race, as they are stored. docs/storage.md has the format."""

from __future__ import annotations

import base64
import math
import zlib
from typing import Any, NamedTuple

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.pruning.racing import Estimate
from optuna_newtonbo._study.storage import optuna_private

KEY, VERSION = "newtonbo:race", 1
MAX_CASES = 100_000
# MySQL's column holds 65,535 bytes.
_PART = 60_000


class Summary(NamedTuple):
    n_cases: int
    n_scored: int
    # Of a trial that was stopped, in the units and directions of the study's values.
    estimate: Estimate | None


def write(study: Study, trial: FrozenTrial, scores: Array, estimate: Estimate | None) -> None:
    """``scores`` is cases by objectives, with NaN for a case that was not scored."""
    text = base64.b64encode(zlib.compress(scores.astype("<f8").tobytes(), 1)).decode()
    first, *others = (text[start : start + _PART] for start in range(0, len(text), _PART))
    fields: dict[str, Any] = {
        "version": VERSION,
        "trial": trial.number,
        "cases": len(scores),
        "scored": int(np.count_nonzero(~np.isnan(scores[:, 0]))),
        "parts": 1 + len(others),
        "scores": first,
    }
    if estimate is not None:
        fields |= {"estimate": estimate.mean.tolist(), "std": estimate.std.tolist()}
    for index, part in enumerate(others, 1):
        optuna_private.set_system_attr(study, trial, f"{KEY}:{index}", part)
    # Last, so that a worker that is killed meanwhile leaves no summary without its parts.
    optuna_private.set_system_attr(study, trial, KEY, fields)


def were_written_by(trial: FrozenTrial) -> bool:
    """A retry inherits the attributes of the trial that failed."""
    fields = trial.system_attrs.get(KEY)
    return isinstance(fields, dict) and fields.get("trial") == trial.number


def summary(trial: FrozenTrial) -> Summary | None:
    """None unless the trial has one that tells how it ended."""
    fields = trial.system_attrs.get(KEY)
    if fields is None or trial.state not in (TrialState.COMPLETE, TrialState.PRUNED):
        return None
    try:
        n_cases, n_scored = int(fields["cases"]), int(fields["scored"])
        if fields["version"] != VERSION or not 0 < n_scored <= n_cases <= MAX_CASES:
            return None
        if n_scored == n_cases:
            return Summary(n_cases, n_scored, None)
        # A script may go on although the pruner has told it to stop.
        if trial.state == TrialState.COMPLETE and len(trial.intermediate_values) >= n_cases:
            return None
        mean, std = ([float(v) for v in fields[name]] for name in ("estimate", "std"))
        if len(mean) == len(std) and all(map(math.isfinite, mean + std)):
            return Summary(n_cases, n_scored, Estimate(np.array(mean), np.abs(std)))
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    return None


def was_stopped(trial: FrozenTrial) -> bool:
    """Such a trial is complete if its script returned the mean so far, as for WilcoxonPruner."""
    return (found := summary(trial)) is not None and found.estimate is not None


def read(trial: FrozenTrial, n_cases: int, n_objectives: int) -> Array | None:
    """The scores as they were written. None if they are damaged, or of another shape."""
    attributes = trial.system_attrs
    try:
        others = (attributes[f"{KEY}:{index}"] for index in range(1, attributes[KEY]["parts"]))
        packed = base64.b64decode("".join([attributes[KEY]["scores"], *others]))
        unpacked = zlib.decompressobj().decompress(packed, 8 * n_cases * n_objectives + 1)
        return np.frombuffer(unpacked, "<f8").reshape(n_cases, n_objectives)
    except (KeyError, TypeError, ValueError, zlib.error):
        return None
