"""Array types, and the conversion that makes a point comparable with others."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def point_key(x: Array) -> int:
    """Equal for points that agree in single precision, which is how records store them."""
    return hash(np.clip(x, -1e30, 1e30).astype(np.float32).tobytes())
