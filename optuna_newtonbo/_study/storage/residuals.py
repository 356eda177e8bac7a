"""The residuals that a trial reports, as they are stored. docs/storage.md has the format."""

from __future__ import annotations

import zlib
from typing import Any, NamedTuple

import numpy as np
from optuna.trial import BaseTrial, FrozenTrial

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.residuals.sketch import SIZE, sketch
from optuna_newtonbo._study.storage import optuna_private, record

KEY, VERSION = "newtonbo:residuals", 1
# Beyond these, squares of a vector's entries overflow or vanish.
_SMALLEST, _LARGEST = 1e-140, 1e140


class Reported(NamedTuple):
    # The numbers in it, and a checksum of its length and its gaps. Vectors that share both compare.
    layout: tuple[int, int]
    vector: Array


def report_residuals(trial: BaseTrial, residuals: Any) -> None:
    """Tell the sampler the residuals whose squares make up this trial's value.

    :class:`NewtonBOSampler` then takes Gauss-Newton steps, and needs far fewer trials. The value
    that the objective returns is still what counts. It may be the sum or the mean of the squares,
    its root or its logarithm, a negative that is maximised, or any of these with a penalty added.
    With another sampler the residuals are only stored. A second call replaces the first.

    Example:

        .. testcode::

            def objective(trial):
                residuals = simulate(trial) - data
                report_residuals(trial, residuals)
                return float(residuals @ residuals)

    Args:
        trial:
            The running trial. For a fixed or a finished one, nothing is stored.
        residuals:
            Real numbers in an array-like of any shape, in the same order in every trial. NaN at
            the same places in every trial marks gaps in the data. If they cannot be used, as when
            one is infinite, the trial counts by its value alone.

    Raises:
        TypeError: If ``trial`` is no trial, or ``residuals`` is no array of real numbers.
    """
    if not isinstance(trial, BaseTrial):
        raise TypeError(f"report_residuals needs a trial first, got {type(trial).__name__}.")
    optuna_private.set_on_running_trial(trial, KEY, _to_json(_as_vector(residuals)))


def _as_vector(residuals: Any) -> Array:
    given = type(residuals).__name__
    try:
        if hasattr(residuals, "detach"):
            tensor = residuals.detach().cpu()
            residuals = tensor if tensor.is_complex() else tensor.double()
        if isinstance(residuals, np.ma.MaskedArray):
            residuals = np.where(residuals.mask, np.nan, residuals.data)
        if hasattr(residuals, "isna"):
            residuals = np.where(residuals.isna(), np.nan, residuals)
        array = np.asarray(residuals)
        odd = (v for v in array.flat if isinstance(v, str | bytes) or v is None)
        if array.dtype.kind not in "biufO" or (array.dtype == object and list(odd)):
            raise TypeError(
                f"it holds {'text or None' if array.dtype == object else array.dtype.name}"
            )
        return array.astype(float).ravel()
    except (TypeError, ValueError, RuntimeError, OverflowError) as error:
        raise TypeError(
            f"residuals must be an array of real numbers, got {given}: {error}"
        ) from None


def _to_json(residuals: Array) -> dict[str, Any]:
    gaps = np.isnan(residuals)
    layout = zlib.crc32(np.packbits(gaps).tobytes(), len(gaps))
    fields: dict[str, Any] = {"version": VERSION, "count": int((~gaps).sum()), "layout": layout}
    with np.errstate(all="ignore"):
        vector = sketch(residuals[~gaps])
        scale = float(np.abs(vector).max(initial=0))
        if len(vector) and (scale == 0 or _SMALLEST < scale < _LARGEST):
            fields |= {"scale": scale, "vector": record.pack(vector / (scale or 1))}
    return fields


def read(trial: FrozenTrial) -> Reported | None:
    """None if the trial has none that can be used."""
    fields = trial.system_attrs.get(KEY)
    try:
        if fields is None or fields["version"] != VERSION:
            return None
        count, scale = int(fields["count"]), float(fields["scale"])
        vector = record.unpack(fields["vector"], min(count, SIZE))
        if vector is None or not 0 <= scale < _LARGEST:
            return None
        return Reported((count, int(fields["layout"])), scale * vector)
    except (KeyError, TypeError, ValueError):
        return None
