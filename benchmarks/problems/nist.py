"""NIST's 27 nonlinear regressions, from the files of its Statistical Reference Datasets."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin
from optuna.distributions import FloatDistribution

from benchmarks.problems.base import Array

Model = Callable[[Array, Array], Array]
# Stands for a residual that overflows, since the peers take only finite ones.
_HUGE = 1e30


def _saturation(b: Array, x: Array) -> Array:
    return b[0] * (1 - exp(-b[1] * x))


def _ultrasound(b: Array, x: Array) -> Array:
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def _peaks(b: Array, x: Array) -> Array:
    return b[0] * exp(-b[1] * x) + sum(
        a * exp(-(((x - m) / s) ** 2)) for a, m, s in (b[2:5], b[5:])
    )


def _decays(b: Array, x: Array) -> Array:
    return sum(size * exp(-rate * x) for size, rate in b.reshape(3, 2))


def _rational(b: Array, x: Array) -> Array:
    above, below = np.array_split(b, 2)
    return np.polyval(above[::-1], x) / np.polyval([*below[::-1], 1], x)


def _cycles(b: Array, x: Array) -> Array:
    waves = ((12, *b[1:3]), b[3:6], b[6:])
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in waves)


MODELS: dict[str, Model] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    **dict.fromkeys(["BoxBOD", "Misra1a"], _saturation),
    **dict.fromkeys(["Chwirut1", "Chwirut2"], _ultrasound),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _cycles,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-(((x - b[2]) / b[1]) ** 2) / 2),
    **dict.fromkeys(["Gauss1", "Gauss2", "Gauss3"], _peaks),
    **dict.fromkeys(["Hahn1", "Kirby2", "Thurber"], _rational),
    **dict.fromkeys(["Lanczos1", "Lanczos2", "Lanczos3"], _decays),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - np.arctan(b[2] / (x - b[3])) / pi,
}


def _range(values: Array) -> FloatDistribution:
    """It holds both starts and the certified value, with more room above than below.

    Where they share a sign, it is of the magnitude and logarithmic.
    """
    if log := bool(abs(np.sign(values).sum()) == len(values)):
        values = np.log(np.abs(values))
    low, width = values.min(), np.ptp(values)
    ends = low - width / 4 - 0.05 * log, low + 1.5 * width + 0.1 * log
    return FloatDistribution(*(np.exp(ends) if log else ends), log=log)


class Regression(NamedTuple):
    """A parameter on a logarithmic scale is a magnitude, and its sign is given."""

    space: dict[str, FloatDistribution]
    starts: Array
    residuals: Callable[[Array], Array]
    certified: Array
    deviations: Array
    least_sum: float
    n_rows: int


def load(name: str, data_dir: Path) -> Regression:
    text = (data_dir / "nist" / f"{name}.dat").read_text(encoding="ascii")
    table = np.loadtxt(re.findall(r"^\s*b\d\s*=(.*)", text, re.MULTILINE))
    y, *x = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T
    y = np.log(y) if name == "Nelson" else y
    space = {f"b{j}": _range(row[:3]) for j, row in enumerate(table, 1)}
    signs = np.where([d.log for d in space.values()], np.sign(table[:, 0]), 1)

    def residuals(b: Array) -> Array:
        with np.errstate(all="ignore"):
            found = MODELS[name](signs * b, np.squeeze(x)) - y
        return np.nan_to_num(found, nan=_HUGE).clip(-_HUGE, _HUGE)

    least = float(re.findall(r"Residual Sum of Squares:(.*)", text)[0])
    *starts, certified = signs * table[:, :3].T
    return Regression(space, np.array(starts), residuals, certified, table[:, 3], least, len(y))
