"""Monotone maps of the observed values, which tame their long tails."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from optuna_newtonbo._core.arrays import Array

# Keeps squares of scaled values finite.
_LIMIT = 1e50
_MAX_STRENGTH = 16.0
# Each strength that is tried is half the one before.
_N_STRENGTHS = 32
# So many first values set a constraint's unit.
_EARLY_VALUES = 10


def with_short_tails(constraint: Array) -> Array:
    """Linear around 0 and logarithmic far out, since a ratio may be huge on either side.

    The first values set the unit, so it stays as the study grows.
    """
    sizes = np.sort(np.abs(constraint[np.abs(constraint) > 0][:_EARLY_VALUES]))
    quartile = float(sizes[len(sizes) // 4]) if len(sizes) else 1.0
    return np.arcsinh(constraint.clip(-_LIMIT * quartile, _LIMIT * quartile) / quartile / 4)


@dataclass(frozen=True)
class Warp:
    """log(1 + strength * t) / strength - shift, where t = (y - low) / unit. Linear below low."""

    low: float
    # Values are halved before they are subtracted, so that no difference overflows.
    half_unit: float
    strength: float = 0.0
    shift: float = 0.0

    @classmethod
    def standardising(cls, y: Array) -> Warp:
        by_range = cls(float(y.min()), float(y.max() / 2 - y.min() / 2) or 1.0)
        spread = float(by_range(y).std()) or 1.0
        return replace(by_range, half_unit=by_range.half_unit * spread or 1.0).centred(y)

    @classmethod
    def by_median(cls, y: Array) -> Warp:
        """The best value goes to 0, and the median of the others to 1."""
        excess = np.sort(y / 2 - y.min() / 2)
        excess = excess[excess > 0]
        return cls(float(y.min()), float(excess[(len(excess) - 1) // 2]) if len(excess) else 1.0)

    def _scaled(self, y: Array) -> Array:
        return np.minimum(np.maximum((y / 2 - self.low / 2) / self.half_unit, -_LIMIT), _LIMIT)

    def __call__(self, y: Array) -> Array:
        t = self._scaled(y)
        if self.strength:
            t = np.log1p(self.strength * np.maximum(t, 0)) / self.strength + np.minimum(t, 0)
        return t - self.shift

    def invert(self, warped: float) -> float:
        return float(self.invert_all(np.array(warped)))

    def invert_all(self, warped: Array) -> Array:
        t = warped + self.shift
        if self.strength:
            t = np.expm1(self.strength * np.maximum(t, 0)) / self.strength + np.minimum(t, 0)
        return 2 * (self.low / 2 + t * self.half_unit)

    def log_stretch(self, warped: Array) -> Array:
        """The logarithm of the slope of ``invert``, up to a constant."""
        return self.strength * np.maximum(warped + self.shift, 0)

    def centred(self, y: Array) -> Warp:
        return replace(self, shift=self.shift + float(self(y).mean()))

    def candidates(self, y: Array) -> tuple[Array, Array, Array]:
        """Strengths from none up, a column of centred values for each, and the log Jacobians."""
        t = self._scaled(y)
        strengths = _MAX_STRENGTH * 0.5 ** np.arange(_N_STRENGTHS)
        strengths = strengths[strengths * t.max() > 0.05]
        logs = np.log1p(np.outer(t, strengths))
        warped = np.column_stack([t, logs / strengths])
        return np.append(0, strengths), warped - warped.mean(0), np.append(0, -logs.sum(0))


class MirroredWarp(Warp):
    """For a long tail of low values. Its fields are those of a warp of the negated ones."""

    def __call__(self, y: Array) -> Array:
        return -super().__call__(-y)

    def invert_all(self, warped: Array) -> Array:
        return -super().invert_all(-warped)

    def log_stretch(self, warped: Array) -> Array:
        return super().log_stretch(-warped)
