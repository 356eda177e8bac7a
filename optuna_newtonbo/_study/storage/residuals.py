"""The residuals that a trial reports, as they are stored. docs/storage.md has the format."""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from optuna.trial import BaseTrial, FrozenTrial

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.residuals.sketch import SIZE, block_sums, sketch
from optuna_newtonbo._study.storage import optuna_private, record
from optuna_newtonbo._study.storage.data_sets import DataSet, series_of, taken_apart

KEY, VERSION = "newtonbo:residuals", 2
# So many numbers are stored whole. With the names below, they fit MySQL's column of 65,535 bytes.
LONGEST, _MOST_BYTES_OF_NAMES = 8192, 16_000
# The series of a longer vector share so many blocks.
_BLOCKS = 2048
# Beyond these, squares of a vector's entries overflow or vanish.
_SMALLEST, _LARGEST = 1e-140, 1e140


class Blocks(NamedTuple):
    """Of each series of a vector that is too long to store."""

    # Its entries without the gaps, its blocks, and its exact sum of squares.
    counts: tuple[int, ...]
    lengths: tuple[int, ...]
    squares: Array


class Reported(NamedTuple):
    # The numbers in it, and a checksum of its length and its gaps. Vectors that share both compare.
    layout: tuple[int, int]
    # Those numbers, or their sketch.
    vector: Array
    # The numbers in their order, or the sums of their blocks. Format 1 has only short ones.
    entries: Array | None
    # Format 1 has none of these.
    sets: tuple[DataSet, ...] = ()
    gaps: Mask | None = None
    blocks: Blocks | None = None


def report_residuals(trial: BaseTrial, residuals: Any) -> None:
    """Tell the sampler the residuals whose squares make up this trial's value.

    :class:`NewtonBOSampler` then takes Gauss-Newton steps, and needs far fewer trials, and
    :func:`posterior` can say how well the data fix the parameters. The value that the objective
    returns is still what the search goes by. It may be the sum or the mean of the squares,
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
            The running trial, or one from :func:`optuna.trial.create_trial` that is yet to be
            added to a study. For a fixed one, or one that a study has finished, nothing is stored.
        residuals:
            Real or complex numbers in an array-like of any shape, in the same order in every
            trial. Several data sets go in a dict by name, or in a list. NaN or a mask, at the same
            places in every trial, marks gaps in the data. If they cannot be used, as when one is
            infinite, the trial counts by its value alone.

    Raises:
        TypeError: If ``trial`` is no trial, or ``residuals`` holds anything but numbers.
        ValueError: If the data sets' names clash, or take more than 16,000 bytes in all.
    """
    if not isinstance(trial, BaseTrial):
        raise TypeError(f"report_residuals needs a trial first, got {type(trial).__name__}.")
    fields = _to_json(*taken_apart(residuals))
    if isinstance(trial, FrozenTrial) and trial.number < 0:
        # A new dict, since the caller may have given the same one to many trials.
        trial.system_attrs = {**trial.system_attrs, KEY: fields}
    else:
        optuna_private.set_on_running_trial(trial, KEY, fields)


def _to_json(sets: tuple[DataSet, ...], numbers: Array) -> dict[str, Any]:
    described = [[name, list(shape), is_complex] for name, shape, is_complex in sets]
    if (size := len(json.dumps(described))) > _MOST_BYTES_OF_NAMES:
        raise ValueError(
            f"The data sets' names and shapes take {size:,} bytes, and the limit is "
            f"{_MOST_BYTES_OF_NAMES:,}. Give them shorter names."
        )
    gaps = np.isnan(numbers)
    present, packed_gaps = numbers[~gaps], np.packbits(gaps).tobytes()
    # One array has the checksum that it had in format 1, so that a study of that format goes on.
    names = json.dumps(described).encode() if any(data_set.name for data_set in sets) else b""
    layout = zlib.crc32(packed_gaps + names, len(gaps))
    fields: dict[str, Any] = {"version": VERSION, "count": len(present), "layout": layout}
    scale = float(np.abs(present).max(initial=0))
    if not len(present) or not (scale == 0 or _SMALLEST < scale < _LARGEST):
        return fields
    fields |= {"sets": described, "scale": scale}
    unit = scale or 1.0
    if len(numbers) > LONGEST:
        return (
            fields | {"vector": record.pack(sketch(present / unit))} | _blocks(sets, numbers / unit)
        )
    if gaps.any():
        fields["gaps"] = base64.b64encode(packed_gaps).decode()
    return fields | {"entries": record.pack(present / unit)}


def _blocks(sets: tuple[DataSet, ...], numbers: Array) -> dict[str, Any]:
    series = [numbers[own.places] for own in series_of(sets)]
    series = [own[~np.isnan(own)] for own in series]
    sums = [block_sums(own, _BLOCKS // len(series)) for own in series]
    described = [[len(own), len(s), float(own @ own)] for own, s in zip(series, sums, strict=True)]
    return {"entries": record.pack(np.concatenate(sums)), "blocks": described}


def read(trial: FrozenTrial) -> Reported | None:
    """None if the trial has none that can be used."""
    fields = trial.system_attrs.get(KEY)
    try:
        if fields is None or fields["version"] not in (1, VERSION):
            return None
        return _from_json(fields)
    except (KeyError, TypeError, ValueError):
        return None


def _from_json(fields: Mapping[str, Any]) -> Reported:
    count, scale = int(fields["count"]), float(fields["scale"])
    layout = count, int(fields["layout"])

    def numbers(name: str, size: int) -> Array:
        if (found := record.unpack(fields[name], size)) is None or not 0 <= scale < _LARGEST:
            raise ValueError(f"{name} is damaged")
        return scale * found

    if fields["version"] == 1:
        vector = numbers("vector", min(count, SIZE))
        return Reported(layout, vector, vector if count <= SIZE else None)
    sets = tuple(DataSet(str(n), tuple(map(int, shape)), bool(c)) for n, shape, c in fields["sets"])
    if "blocks" in fields:
        counts, lengths, squares = zip(*fields["blocks"], strict=True)
        blocks = Blocks(counts, lengths, scale**2 * np.array(squares, float))
        vector, sums = numbers("vector", min(count, SIZE)), numbers("entries", sum(lengths))
        return Reported(layout, vector, sums, sets, blocks=blocks)
    if (size := sum(data_set.size for data_set in sets)) > LONGEST:
        raise ValueError("the shapes are damaged")
    gaps = np.zeros(size, bool)
    if "gaps" in fields:
        gaps = np.unpackbits(np.frombuffer(base64.b64decode(fields["gaps"]), np.uint8))[:size] > 0
    if len(gaps) != size or size - gaps.sum() != count:
        raise ValueError("the gaps are damaged")
    entries = numbers("entries", count)
    return Reported(layout, sketch(entries), entries, sets, gaps)
