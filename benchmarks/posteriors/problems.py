"""The fits that guided the method, and those that are reported."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy import exp

from benchmarks.problems import nist, petab
from benchmarks.problems.base import Array
from benchmarks.problems.data_fit import Fit, runge_kutta
from benchmarks.problems.practical.job import Axis, fixed_rng

_T = np.linspace(0, 10, 40)
_LONG = np.linspace(0, 10, 120)
_DOSES = np.geomspace(0.03, 30, 24)
# Ranges as multiples of the truth, and whether they are logarithmic: usual, narrow, long and wide.
_SPANS = {
    " ": (1 / 4, 3, False),
    "n": (0.6, 1.5, False),
    "l": (0.02, 20, True),
    "w": (1e-4, 1e3, True),
}


def _made(model: Callable[..., Array], truth: list[float], noise: float, spans: str = "") -> Fit:
    """Its data are the model's own, with noise. Each letter gives a parameter's range."""
    exact = model(*np.array(truth, float)[:, None, None])[0]
    seen = exact + noise * fixed_rng(len(truth) + len(exact)).normal(size=len(exact))
    axes = [
        Axis(_SPANS[kind][0] * v, _SPANS[kind][1] * v, _SPANS[kind][2])
        for v, kind in zip(truth, spans.ljust(len(truth)), strict=True)
    ]
    return Fit(axes, lambda *p: {"data": model(*p) - seen}, truth)


def _peaks(shape: Callable[[Array], Array]) -> Callable[..., Array]:
    """Each has a height, a place and a width. What is left of the parameters is a polynomial."""

    def model(*p: Array) -> Array:
        n = (len(p) - 1) // 3 * 3
        peaks = zip(p[:n:3], p[1:n:3], p[2:n:3], strict=True)
        background = sum(c * (_LONG / 10) ** i for i, c in enumerate(p[n:]))
        return background + sum(h * shape((_LONG - at) / width) for h, at, width in peaks)

    return model


def _chain(size: Array, first: Array, second: Array) -> Array:
    return size * first * (exp(-first * _T) - exp(-second * _T)) / (second - first + 1e-12)


def _signalling(size: Array, on: Array, off: Array, leak: Array, out: Array, slow: Array) -> Array:
    """A receptor is spent, and its product passes through a second stage. All three are seen."""
    spent, lost = on + leak, off + out

    def made(a: Array, b: Array) -> Array:
        return _chain(1.0, a, b) / a

    third = out * on * (made(spent, slow) - made(lost, slow)) / (lost - spent + 1e-12)
    return size * np.hstack([exp(-spent * _T), on * made(spent, lost), third])[:, ::2]


def _decays(*p: Array) -> Array:
    return sum(size * exp(-rate * _T) for size, rate in zip(p[::2], p[1::2], strict=True))


def _epidemic(contacts: Array, latency: Array, illness: Array, first: Array, cut: Array) -> Array:
    s, e, i, cases = 1.0, first / 1e4, 0.0, []
    for day in range(70):
        new = -s * np.expm1(-contacts * (1 - cut / (1 + exp((35 - day) / 3))) * i)
        s, e, i = s - new, e + new - e / latency, i + e / latency - i / illness
        cases.append(1e4 * e / latency)
    return 2 * np.sqrt(np.abs(np.hstack(cases)))


def _arcs(series: Array, *p: Array) -> Array:
    s = 1j * np.geomspace(1e-2, 1e3, 30)
    z = np.log(series + sum(r / (1 + (s * t) ** a) for r, t, a in (p[:3], p[3:])))
    return np.hstack([z.real, z.imag])


def _predators(growth: Array, hunting: Array, death: Array, feeding: Array, *first: Array) -> Array:
    def slope(logs: Array) -> Array:
        prey, hunters = exp(np.minimum(logs, 8))
        return np.array([growth - hunting * hunters, feeding * prey - death]) / 2

    return np.hstack(runge_kutta(slope, np.log(first), 16, 1))


def _regression(name: str, data_dir: Path) -> Fit:
    problem = nist.load(name, data_dir)

    def residuals(*p: Array) -> dict[str, Array]:
        return {"data": np.array([problem.residuals(b) for b in np.hstack(p)])}

    axes = [Axis(d.low, d.high, d.log) for d in problem.space.values()]
    return Fit(axes, residuals, problem.certified.tolist())


def tuning() -> dict[str, Fit]:
    bell = _peaks(lambda z: exp(-z * z))
    return {
        "saturation": _made(lambda v, k: v * _T / (k + _T), [5, 40], 0.08, "ll"),
        "decay": _made(lambda a, k, c: a * exp(-k * _T) + c, [3, 0.6, 0.5], 0.1, " l"),
        "product": _made(lambda a, b, k: a * b * exp(-k * _T), [2, 1.5, 0.7], 0.1),
        "fast step": _made(_chain, [4, 9, 0.3], 0.15, " ll"),
        "two decays": _made(_decays, [3, 1.5, 1, 0.2], 0.08, "   l"),
        "three decays": _made(_decays, [2, 5, 2, 0.8, 1, 0.1], 0.03, "      "),
        "signalling": _made(_signalling, [3, 0.8, 0.01, 0.02, 0.5, 0.03], 0.1, "lwwwww"),
        "open saturation": _made(lambda v, k, c: v * _T / (k + _T) + c, [5, 40, 0.01], 0.1, "www"),
        "epidemic": _made(_epidemic, [0.6, 4, 5, 3, 0.6], 1.0, "   ln"),
        "wide chain": _made(
            lambda a, f, s, c: _chain(a, f + s, s) + c, [4, 2, 0.3, 0.05], 0.1, "wwww"
        ),
        "wide decays": _made(
            lambda a, k, b, d: _decays(a, k + d, b, d), [3, 1.5, 1, 0.1], 0.1, "wwww"
        ),
        "arcs": _made(_arcs, [0.03, 0.05, 0.01, 0.65, 0.11, 2, 0.6], 0.02, "lllnlln"),
        "two bells": _made(bell, [3, 3, 0.9, 2, 6.5, 1.3, 0.5, 0.4], 0.15, " n  n"),
        "three bells": _made(bell, [3, 1.5, 0.5, 2, 4, 1, 2.5, 7, 1, 0.5, 0.4], 0.2, " n  n  n"),
    }


def reported(data_dir: Path) -> dict[str, Fit]:
    lines = _peaks(lambda z: 1 / (1 + z * z))
    four = [2, 1, 0.25, 3, 2.4, 0.4, 1.5, 4.6, 0.6, 2.5, 8, 0.5, 0.6, 0.3, 0.4]
    made = {
        "inhibition": _made(
            lambda v, k, i: v * _DOSES / (k + _DOSES + _DOSES**2 / i), [5, 1, 150], 0.25, " ll"
        ),
        "dose response": _made(
            lambda low, top, half, n: low + top / (1 + (half / _DOSES) ** n),
            [0.5, 4, 6, 1.2],
            0.15,
            "  l",
        ),
        "ringing": _made(
            lambda a, k, w, phase, c: a * exp(-k * _T) * np.cos(w * _T + phase) + c,
            [2, 0.3, 1.5, 0.8, 0.5],
            0.15,
            " ln",
        ),
        "predators": _made(_predators, [1.1, 0.45, 0.6, 0.2, 6, 1.2], 0.15, "n n"),
        "three lines": _made(lines, [3, 1.6, 0.4, 2, 4, 0.7, 2.5, 7.5, 0.6, 0.5], 0.12, " n  n  n"),
        "four lines": _made(lines, four, 0.1, " n  n  n  n"),
    }
    measured = {name: _regression(name, data_dir) for name in ("BoxBOD", "Rat43", "MGH09")}
    return {name: petab.load(name, data_dir) for name in petab.FITS} | measured | made
