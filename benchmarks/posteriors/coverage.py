"""Repeated fits to new synthetic data, for the share of 95% intervals that hold the truth."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from benchmarks.posteriors.studies import study_of
from benchmarks.problems.base import Array
from benchmarks.problems.data_fit import Fit
from benchmarks.problems.practical.job import Axis
from optuna_newtonbo import posterior

Rng = np.random.Generator
_T = np.linspace(0, 10, 50)
_DAYS = np.arange(30.0)


def _curve(reported: bool) -> tuple[Callable[..., Array], list[Axis], list[float]]:
    if reported:
        axes = [Axis(1, 12), Axis(1, 9), Axis(0.2, 5, True)]
        return lambda a, m, w: a / (1 + np.exp((m - _T) / w)), axes, [4, 4, 1.2]
    axes = [Axis(0.5, 10), Axis(0.05, 3, True), Axis(-1, 3)]
    return lambda a, k, c: a * np.exp(-k * _T) + c, axes, [3, 0.6, 0.5]


def _with_noise(noise: Callable[[Rng, Array], Array]) -> Callable[[Rng, bool], Fit]:
    def make(rng: Rng, reported: bool) -> Fit:
        model, axes, truth = _curve(reported)
        seen = model(*truth) + noise(rng, model(*truth))
        return Fit(axes, lambda *p: {"data": model(*p) - seen}, truth)

    return make


def _correlated(rng: Rng, exact: Array) -> Array:
    rho = rng.uniform(0.5, 0.9)
    return 0.1 * lfilter([(1 - rho**2) ** 0.5], [1, -rho], rng.normal(size=200))[-len(exact) :]


def _unequal(rng: Rng, exact: Array) -> Array:
    """It grows with the signal, or one part of the series is five times as noisy as the other."""
    stepped = np.where((rng.uniform(3, 7) > _T) == (rng.random() < 0.5), 0.04, 0.2)
    return rng.normal(0, 0.02 + 0.05 * exact if rng.random() < 0.5 else stepped)


def _counts(summed: Callable[[Array], Array]) -> Callable[[Rng, bool], Fit]:
    """Weighted as the guide says."""

    def make(rng: Rng, reported: bool) -> Fit:
        def rates(size: Array, growth: Array) -> Array:
            return size * ((1 + _DAYS) ** (5 * growth) if reported else np.exp(growth * _DAYS))

        seen = np.sqrt(summed(rng.poisson(rates(3, 0.1))) + 3 / 8)
        axes = [Axis(0.5, 12), Axis(0, 0.3)]
        return Fit(
            axes, lambda *p: {"data": 2 * (np.sqrt(summed(rates(*p)) + 1 / 4) - seen)}, [3, 0.1]
        )

    return make


def _unweighted_wave(rng: Rng, reported: bool) -> Fit:
    """Cumulative counts as they are, of an outbreak that rises and ends."""

    def rates(size: Array, peak: Array, width: Array) -> Array:
        late = (np.arange(60.0) - peak) / width
        skewed = np.exp(-late) / (1 + np.exp(-late) / 3) ** 4
        return size / width * (skewed if reported else np.exp(-late - np.exp(-late)))

    seen = rng.poisson(rates(*(truth := [1000, 25, 5]))).cumsum()
    axes = [Axis(300, 3000), Axis(10, 50), Axis(2, 10)]
    return Fit(axes, lambda *p: {"data": rates(*p).cumsum(-1) - seen}, truth)


def _stochastic(rng: Rng, reported: bool) -> Fit:
    """An outbreak. In the reported one a sixth of the runs die out, but never the data's."""
    people, first, truth = (1500, 2, [0.6, 0.25]) if reported else (3000, 8, [0.45, 0.15])

    def outbreak(contacts: float, recovery: float) -> Array:
        susceptible, ill, cases = people, first, []
        for _ in range(45):
            cases.append(new := rng.binomial(susceptible, -np.expm1(-contacts * ill / people)))
            susceptible, ill = (
                susceptible - new,
                ill + new - rng.binomial(ill, -np.expm1(-recovery)),
            )
        return 2 * np.sqrt([cases])

    while (seen := outbreak(*truth)).sum() < 100:
        pass
    axes = [Axis(0.1, 1.2), Axis(0.03, 0.6)]
    return Fit(axes, lambda *p: {"data": outbreak(*np.ravel(p)) - seen}, truth)


def _integer(rng: Rng, reported: bool) -> Fit:
    def model(size: Array, rate: Array, day: Array) -> Array:
        late = rate * (_DAYS - day)
        return size * (np.logaddexp(0, late) if reported else 1 / (1 + np.exp(-late)))

    truth = [4, 0.3, int(rng.integers(12, 22))]
    seen = model(*truth) + rng.normal(0, 0.25, len(_DAYS))
    axes = [Axis(1, 12), Axis(0.05, 1), Axis(3, 28, whole=True)]
    return Fit(axes, lambda *p: {"data": model(*p) - seen}, truth)


def _at_a_bound(rng: Rng, reported: bool) -> Fit:
    fit = _with_noise(lambda rng, exact: rng.normal(0, 0.1, len(exact)))(rng, reported)
    return fit._replace(axes=[fit.axes[0]._replace(low=fit.best[0]), *fit.axes[1:]])


KINDS: dict[str, Callable[[Rng, bool], Fit]] = {
    "independent noise": _with_noise(lambda rng, exact: rng.normal(0, 0.1, len(exact))),
    "correlated noise": _with_noise(_correlated),
    "unequal noise": _with_noise(_unequal),
    "counts": _counts(np.asarray),
    "cumulative counts": _counts(lambda daily: np.cumsum(daily, axis=-1)),
    "unweighted cumulative counts": _unweighted_wave,
    "a stochastic simulator": _stochastic,
    "an integer parameter": _integer,
    "an optimum at a bound": _at_a_bound,
}


def held(kind: str, seed: int, reported: bool) -> float | None:
    """The share of one fit's intervals that hold the truth. None if it gets no answer."""
    fit = KINDS[kind](np.random.default_rng([seed, len(kind)]), reported)
    try:
        intervals = posterior(study_of(fit, seed)).intervals
    except ValueError:
        return None
    pairs = zip(intervals.values(), fit.best, strict=True)
    return float(np.mean([low <= true <= high for (low, high), true in pairs]))
