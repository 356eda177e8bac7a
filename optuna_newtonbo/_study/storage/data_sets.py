"""The residuals as users hold them, taken apart into named data sets, and those into series."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.space.series import Series

# The data set of this name states a prior, so its noise level is 1.
PRIOR = "prior"
# Each data set takes room in every trial, and each series a noise model of its own.
MOST_SETS = 100
# A table with more rows and more columns than this is an image, and has one noise level.
_MOST_SERIES_OF_A_SET = 16


class DataSet(NamedTuple):
    # Empty if the residuals are one array.
    name: str
    shape: tuple[int, ...]
    # Then each entry is two numbers, the real part first.
    is_complex: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape) * (1 + self.is_complex)


def taken_apart(residuals: Any) -> tuple[tuple[DataSet, ...], Array]:
    """The data sets, and all their numbers in one vector, with NaN at the gaps."""
    try:
        arrays = list(_named_arrays(residuals, ""))
    except (TypeError, ValueError, RuntimeError, OverflowError) as error:
        raise TypeError(
            "residuals must be an array of numbers, or a dict or list of such arrays, "
            f"got {type(residuals).__name__}: {error}"
        ) from None
    if len({name for name, _ in arrays}) < len(arrays):
        raise ValueError(f"Two data sets have the same name, among {[n for n, _ in arrays]}.")
    if len(arrays) > MOST_SETS:
        joined = np.concatenate([_real(array) for name, array in arrays if name != PRIOR])
        arrays = [("data", joined), *(pair for pair in arrays if pair[0] == PRIOR)]
    sets = tuple(DataSet(name, a.shape, a.dtype.kind == "c") for name, a in arrays)
    return sets, np.concatenate([np.empty(0), *(_real(array) for _, array in arrays)])


def _real(array: Array) -> Array:
    """A complex gap is a gap in both parts."""
    if array.dtype.kind == "c":
        array = np.where(np.isnan(array), complex(np.nan, np.nan), array)
    return np.ascontiguousarray(array).ravel().view(float)


def _named_arrays(given: Any, name: str) -> Iterator[tuple[str, Array]]:
    if isinstance(given, Mapping):
        # By name, since a script may fill its dict in another order each time.
        parts = sorted(given.items(), key=lambda item: str(item[0]))
    elif (array := _as_array(given)) is None:
        parts = list(enumerate(given))
    else:
        yield name, array
        return
    for key, part in parts:
        yield from _named_arrays(part, f"{name}/{key}" if name else str(key))


def _as_array(given: Any) -> Array | None:
    """Real or complex, with NaN at the gaps. None for a list whose parts make no one array."""
    if isinstance(given, Mapping):
        return None
    if hasattr(given, "detach"):
        tensor = given.detach().cpu()
        given = tensor.resolve_conj() if tensor.is_complex() else tensor.double()
    if not isinstance(given, list | tuple):
        gaps = given.isna() if hasattr(given, "isna") else np.ma.getmask(given)
        given = np.where(gaps, np.nan, given) if np.any(gaps) else np.asarray(given)
        if given.dtype.kind in "biufc":
            return given.astype(complex if given.dtype.kind == "c" else float)
        if given.dtype != object:
            raise TypeError(f"it holds {'text' if given.dtype.kind in 'SU' else given.dtype.name}")
        if not given.ndim:
            return np.array(float(given.item()))
    elif all(isinstance(part, float | int) for part in given):
        return np.array(given, float)
    parts = [_as_array(part) for part in given]
    arrays = [part for part in parts if part is not None]
    is_table = len(arrays) == len(parts) and len({array.shape for array in arrays}) <= 1
    # Beside a complex series, a real one would gain imaginary parts that are no data.
    is_table = is_table and len({array.dtype for array in arrays if array.ndim}) <= 1
    return np.array(arrays) if is_table else None


def series_of(sets: Sequence[DataSet]) -> list[Series]:
    """With places in the whole vector, gaps and all. A table's run along its longest axis."""
    found: list[Series] = []
    start, room = 0, MOST_SETS - len(sets)
    for index, (name, shape, is_complex) in enumerate(sets):
        shape, size = shape or (1,), sets[index].size
        places = np.arange(start, start := start + size).reshape(*shape, 1 + is_complex)
        if not size:
            continue
        axis = len(shape) - 1 - int(np.argmax(shape[::-1]))
        rows = np.moveaxis(places, axis, -1).reshape(-1, shape[axis])
        if name == PRIOR or not 1 < len(rows) <= min(_MOST_SERIES_OF_A_SET, room + 1):
            found.append(Series(name, rows.ravel(), size, index, name == PRIOR))
            continue
        room -= len(rows) - 1
        for i, row in enumerate(rows):
            column, part = divmod(i, 1 + is_complex)
            labels = [name] if name else []
            labels += [str(column)] if len(rows) > 1 + is_complex else []
            labels += [("real", "imag")[part]] if is_complex else []
            found.append(Series("/".join(labels), row, len(row), index))
    return found


def put_together(sets: Sequence[DataSet], rows: Array) -> Any:
    """Rows of numbers in the shapes that were reported: one array, or a dict of them by name."""
    found = {}
    parts = np.split(rows, np.cumsum([data_set.size for data_set in sets])[:-1], axis=1)
    for data_set, part in zip(sets, parts, strict=True):
        numbers = np.ascontiguousarray(part).view(complex if data_set.is_complex else float)
        found[data_set.name] = numbers.reshape(len(rows), *data_set.shape)
    return found[""] if list(found) == [""] else found
