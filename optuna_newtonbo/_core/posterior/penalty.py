"""What a fit's value holds beside its sum of squares: a penalty, or the cost of a noise level."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.posterior.runs import NoPosteriorError, Runs
from optuna_newtonbo._core.residuals.link import fit_link

# A part of the value that moves the log density by less than this among the best runs is rounding.
_NEGLIGIBLE = 0.05
# So many of the farthest runs tell the value's factor on the squares, if they agree this well.
_FAR_RUNS, _AGREEMENT = 5, 0.03
# Far from the best run, a penalty may multiply the rise of the value by this much at most.
_STRONGEST = 10.0
# A script may cap its value, so runs with so many times the best sum of squares are not consulted.
_DIVERGED = 1e6


def penalties(runs: Runs) -> Array | None:
    """For each run, what the value takes from its log density. None if the squares tell it all."""
    total, values = runs.squares.sum(1), runs.values - runs.values[runs.best]
    # Half the sum of squares, over the variance of a residual, is in nats.
    per_nat = 2 * total[runs.best] / sum(series.n_numbers for series in runs.series)
    excess = (total - total[runs.best]) / per_nat
    better = values.argsort(kind="stable")[: max(len(values) * 3 // 4, _FAR_RUNS)]
    if _rises_with(excess[better], values[better]):
        return None
    for terms in _usual_terms(runs):
        if _is_linear(terms[better] - terms[runs.best], values[better], excess[better]):
            return None
    return (values / (_factor(runs, total, values) * per_nat) - excess) / runs.widening


def _factor(runs: Runs, total: Array, values: Array) -> float:
    """Of the sum of squares in the value."""
    least, count = total[runs.best], sum(series.n_numbers for series in runs.series)
    sound = np.flatnonzero(total < _DIVERGED * least)
    far = sound[total[sound].argsort()][len(sound) // 2 :]
    far = far[total[far] > least]
    link = fit_link(np.sqrt(total[sound] / least), values[sound])
    if len(far) and link is not None and link.power == 2:
        slopes = values[far] / (total[far] - least)
        slope = float(np.median(slopes[-_FAR_RUNS:]))
        if slope > 0 and np.median(np.abs(slopes[-_FAR_RUNS:] / slope - 1)) < _AGREEMENT:
            factors = [slope]
        else:
            # A strong penalty adds to most slopes. The least is near a sum's or a mean's factor.
            usual = (1, 1 / 2, 1 / count, 1 / 2 / count)
            factors = [own for own in usual if 2 / 3 < np.quantile(slopes, 0.1) / own < 4 / 3]
        low, high = np.quantile(slopes[-3 * _FAR_RUNS :], [0.1, 0.9])
        if factors and factors[0] / 2 < low and high < _STRONGEST * factors[0]:
            return factors[0]
    raise NoPosteriorError(
        "the value is neither a function of the residuals' sum of squares, nor that sum plus a "
        "smaller penalty. Report the residuals with the weights that they have in the value, and "
        'a penalty as a data set named "prior"'
    )


def _rises_with(excess: Array, values: Array) -> bool:
    """Whether the values, which are in order, are a smooth function of the sum of squares alone."""
    if (np.maximum.accumulate(excess) - excess).max() > _NEGLIGIBLE / 50:
        return False
    # Such a function has one slope where the sum hardly changes.
    near = (excess > _NEGLIGIBLE) & (excess < 3)
    slopes = values[near] / excess[near]
    return len(slopes) < 2 or bool(np.ptp(slopes) <= np.abs(slopes).max() / 2)


def _usual_terms(runs: Runs) -> list[Array]:
    """Sums of squares, their roots and logarithms: of the whole, each data set and each series."""
    owners = np.array([series.data_set for series in runs.series])
    of_sets = runs.squares @ (owners[:, None] == np.unique(owners))
    sums = runs.squares.sum(1, keepdims=True), of_sets, runs.squares
    return [f(own + 1e-300) for own in sums for f in (np.positive, np.sqrt, np.log)]


def _is_linear(terms: Array, values: Array, excess: Array) -> bool:
    """To within a negligible part of a nat near the best run, and that share of the way beyond."""
    if len(values) <= terms.shape[1] + 1:
        return False
    per_nat = np.median(np.abs(values) / (np.abs(excess) + 1e-300)) + 1e-300
    scales = np.maximum(np.abs(values), per_nat)
    terms = terms / scales[:, None]
    terms /= np.linalg.norm(terms, axis=0) + 1e-300
    left = values / scales - terms @ np.linalg.lstsq(terms, values / scales, rcond=None)[0]
    return bool(np.abs(left).max() < _NEGLIGIBLE)
