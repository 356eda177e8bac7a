"""Array types, and the limits of their precision."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

# Rounding makes a smaller share of a variance meaningless.
NEGLIGIBLE = 1e-13
# So many standard deviations out, a normal distribution's tail is lost in rounding.
CERTAIN = 8.0
