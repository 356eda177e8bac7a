"""Made-up objectives. Those for tuning and those for reporting share no formula.

A shape takes z, each parameter's distance from the optimum as a share of its range, and w, the
parameters' weights. It is least at z = 0.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from benchmarks.problems.base import Array

Shape = Callable[[Array, Array], float]


def _coupled(z: Array, w: Array, share: float) -> Array:
    """Each parameter that acts is mixed with the next one, which turns the valley off the axes."""
    scaled = (np.sqrt(w) * z)[w > 0]
    return scaled + share * np.append(scaled[1:], 0)


def _bowl(z: Array, w: Array) -> float:
    return w @ z**2


def _wells(z: Array, w: Array) -> float:
    other = z.copy()
    other[:2] = np.abs(z[:2]) - 0.4
    return min(_bowl(z, w), 0.015 + 0.6 * _bowl(other, w))


def _valley(z: Array, w: Array) -> float:
    bent = z.copy()
    bent[1] -= 0.8 * z[0] ** 2
    return _bowl(bent, w)


def _ackley(z: Array, w: Array) -> float:
    ripples = np.e - np.exp(w @ np.cos(16 * z) / w.sum())
    return 8 * (1 - np.exp(-np.sqrt(_bowl(z, w)))) + ripples


TUNING: dict[str, list[Shape]] = {
    "smooth": [
        _bowl,
        lambda z, w: np.square(_coupled(z, w, 0.6)).sum(),
        lambda z, w: np.log1p(4 * w @ np.abs(z) ** 1.5),
        lambda z, w: np.expm1(4 * np.sqrt(_bowl(z, w) + 0.01)),
        lambda z, w: w @ (z**2 * np.where(z > 0, 2, 0.7)),
    ],
    "rugged": [
        lambda z, w: w @ (z**2 + 0.03 * (1 - np.cos(30 * z))),
        lambda z, w: w @ (np.abs(z) * (1.3 + np.sin(13 * z))),
        _wells,
    ],
    "flat": [
        lambda z, w: min(_bowl(z, w), 0.12 * w.sum()),
        lambda z, w: max(_bowl(z, w), 0.03 * w.sum()),
        lambda z, w: 0.0,
    ],
}
REPORTED: dict[str, list[Shape]] = {
    "smooth": [
        _valley,
        lambda z, w: w @ (np.expm1(2 * z) - 2 * z),
        lambda z, w: np.log(np.cosh(3 * _coupled(z, w, -0.5))).sum(),
        lambda z, w: 1 - np.exp(-4 * _bowl(z, w) / w.sum()),
        lambda z, w: np.prod(1 + 3 * w * z**2) ** 1.5,
        lambda z, w: w @ (np.sqrt(z**2 + 0.01) + z**4),
    ],
    "rugged": [
        _ackley,
        lambda z, w: w @ (z**2 * (1 + 2 * np.sin(11 * z + 1) ** 2)),
        lambda z, w: _bowl(z, w) + 0.05 * (1 - np.prod(np.cos(18 * np.sqrt(w) * z))),
        lambda z, w: w @ (z**2 + 0.04 * np.abs(np.sin(9 * z))),
    ],
    "flat": [
        lambda z, w: np.floor(60 * _bowl(z, w) / w.sum()),
        lambda z, w: np.tanh(12 * _bowl(z, w) / w.sum()),
        lambda z, w: w @ np.maximum(np.abs(z) - 0.2, 0) ** 2,
        lambda z, w: 1.0,
    ],
}
