"""How a trial's value follows from the mean of its scores.

A script usually returns that mean. It may also negate it, take its root or add a penalty, and a
race that did not notice would stop the wrong trials.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array

# So many different means show an exact line, and so many are needed to measure a line's error.
_FOR_AN_EXACT_LINE, _FOR_A_FIT = 3, 6
# Single precision, in the script or in its database, rounds by less than this share.
_ROUNDING = 1e-6


class Link(NamedTuple):
    offset: float
    slope: float
    # The standard deviation of a value around the line.
    doubt: float


def fit_link(means: Array, values: Array, sign: float) -> Link | None:
    """Of the whole trials, whose ``values`` are minimised. None while they cannot show it."""
    if means.any() and (np.abs(sign * means - values) <= _ROUNDING * np.abs(values)).all():
        return Link(0.0, sign, 0.0)
    means, first = np.unique(means, return_index=True)
    values = values[first]
    if len(means) < _FOR_AN_EXACT_LINE:
        return None
    if abs(np.sign(np.diff(values)).sum()) == len(means) - 1:
        # A curved link, such as a root, is nearly straight among the best trials.
        best = values.argsort()[:_FOR_A_FIT]
        means, values = means[best], values[best]
    x, y = means - means.mean(), values - values.mean()
    slope = float(x @ y / (x @ x))
    doubt = float(np.linalg.norm(y - slope * x)) / (len(x) - 2) ** 0.5
    link = Link(float(values.mean() - slope * means.mean()), slope, doubt)
    if doubt <= _ROUNDING * y.std():
        return link._replace(doubt=0.0)
    return link if len(x) >= _FOR_A_FIT and np.isfinite(link).all() else None
