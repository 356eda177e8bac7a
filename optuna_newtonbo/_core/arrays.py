"""Array types, and the conversion that makes a point comparable with others."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def point_keys(X: Array) -> list[int]:
    """Equal for points that agree in single precision, which is how records store them."""
    rows = np.minimum(np.maximum(X, -1e30), 1e30).astype(np.float32)
    return [hash(row.tobytes()) for row in rows]
