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


def _arc(z: Array, w: Array) -> float:
    bent = z.copy()
    bent[2] += 0.25 * np.sin(3 * z[1])
    return _bowl(bent, w)


def _rings(z: Array, w: Array) -> float:
    radius = np.sqrt(_bowl(z, w) / w.sum())
    return radius + 0.02 * (1 - np.cos(70 * radius))


TUNING: dict[str, list[Shape]] = {
    "smooth": [
        _bowl,
        lambda z, w: np.square(_coupled(z, w, 0.6)).sum(),
        lambda z, w: np.log1p(4 * w @ np.abs(z) ** 1.5),
        lambda z, w: np.expm1(4 * np.sqrt(_bowl(z, w) + 0.01)),
        lambda z, w: w @ (z**2 * np.where(z > 0, 2, 0.7)),
        _arc,
        lambda z, w: w @ (np.logaddexp(3 * z, -3 * z - np.log(2)) - z - np.log(1.5)),
        lambda z, w: np.sqrt(0.02 + np.square(_coupled(z, w, 0.4)).sum()),
        lambda z, w: _bowl(z, w) / (0.3 * w.sum() + _bowl(z, w)),
        lambda z, w: np.square(0.05 * w.sum() + _bowl(z, w)),
        lambda z, w: w @ (z * np.arctan(4 * z)),
    ],
    "rugged": [
        lambda z, w: w @ (z**2 + 0.03 * (1 - np.cos(30 * z))),
        lambda z, w: w @ (np.abs(z) * (1.3 + np.sin(13 * z))),
        _wells,
        _rings,
        lambda z, w: w @ (np.abs(z) ** 1.5 * (1.5 + np.cos(15 * z + 2))),
        lambda z, w: _bowl(z, w) + 0.03 * np.sin(12 * np.sqrt(w) @ z) ** 2,
        lambda z, w: w @ (z**2 + 0.1 * np.abs(4 * z - np.round(4 * z))),
    ],
    "flat": [
        lambda z, w: min(_bowl(z, w), 0.12 * w.sum()),
        lambda z, w: max(_bowl(z, w), 0.03 * w.sum()),
        lambda z, w: w @ np.square(np.round(8 * z)),
        lambda z, w: 1 - np.exp(-np.square(10 * _bowl(z, w) / w.sum())),
        lambda z, w: w @ np.clip(np.abs(z), 0.1, 0.6),
        lambda z, w: 0.0,
    ],
}
REPORTED: dict[str, list[Shape]] = {
    "smooth": [
        lambda z, w: w @ (z**2 / (1 + np.abs(z))),
        lambda z, w: np.cbrt(0.1 * w.sum() + np.square(_coupled(z, w, 0.8)).sum()),
        lambda z, w: w @ (z**2 * (1 + 0.5 * np.sin(2 * z))),
        lambda z, w: np.arctan(5 * _bowl(z, w) / w.sum()),
        lambda z, w: w @ np.square(np.sinh(1.5 * z)),
        lambda z, w: _bowl(z, w) + 0.3 * (np.sqrt(w) @ z) ** 2,
    ],
    "rugged": [
        lambda z, w: w @ (z**2 * (1.4 + np.cos(21 * z))),
        lambda z, w: w @ (np.sqrt(np.abs(z) + 0.05) + 0.04 * (1 - np.cos(19 * z))),
        lambda z, w: _bowl(z, w) * (1 + np.sin(30 * np.sqrt(_bowl(z, w) / w.sum())) ** 2),
        lambda z, w: _bowl(z, w) + 0.02 * w.sum() * np.abs(np.sin(9 * z[0] + 13 * z[2])),
    ],
    "flat": [
        lambda z, w: w @ np.floor(7 * np.abs(z)) ** 1.5,
        lambda z, w: min(np.sqrt(_bowl(z, w) / w.sum()), 0.45),
        lambda z, w: w @ np.maximum(np.abs(z) - 0.15, 0) ** 1.5,
        lambda z, w: -1.0,
    ],
}
