"""Fitting a model's constants to measurements, which the model itself made, with noise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from benchmarks.problems.base import Array, Problem
from benchmarks.problems.practical.job import Axis, fixed_rng, job


class Simulator(NamedTuple):
    model: Callable[..., Array]
    truth: Sequence[float]
    axes: Sequence[Axis]
    is_stochastic: bool = False


def _calibration(simulator: Simulator) -> Problem:
    model, truth, axes, _ = simulator
    exact = model(np.array(truth, float))
    measured = exact + 0.03 * exact.std() * fixed_rng(len(exact)).normal(size=exact.shape)

    def misfit(x: Array) -> float:
        return float(np.sqrt(np.mean(np.square(model(x) - measured))) / exact.std())

    misfit.__name__ = model.__name__
    return job(misfit, axes)


def epidemic(x: Array) -> Array:
    """The square root of the daily cases of an SEIR model, with a lockdown."""
    contact, latency, illness, first_cases, day, cut, reported = x.tolist()
    s, e, i, cases = 1.0, first_cases, 0.0, []
    for t in range(120):
        infected = min(contact * (1 - cut * min(max((t - day) / 7, 0), 1)) * i, 1) * s
        s, e, i = s - infected, e + infected - e / latency, i + e / latency - i / illness
        cases.append(reported * e / latency)
    return np.sqrt(cases)


def predators(x: Array) -> Array:
    """The logarithms of two populations."""
    growth, hunting, death, feeding, capacity, prey, hunters = x.tolist()
    state, counts = [np.log(prey), np.log(hunters)], []
    for _ in range(100):
        state[0] += 0.15 * (growth * (1 - prey / capacity) - hunting * hunters)
        prey = np.exp(min(max(state[0], -6), 6))
        state[1] += 0.15 * (feeding * prey - death)
        hunters = np.exp(min(max(state[1], -6), 6))
        counts.append((prey, hunters))
    return np.log(counts).ravel()


_RAIN = fixed_rng(1).exponential(9, 240) * (fixed_rng(2).random(240) < 0.35)


def catchment(x: Array) -> Array:
    """River flow from rain, through a soil store and a quick and a slow reservoir."""
    capacity, shape, evaporation, quick_share, quick, slow, interception, soil = x.tolist()
    soil, excess = soil * capacity, []
    for rain in np.maximum(_RAIN - interception, 0).tolist():
        excess.append(runoff := rain * min(soil / capacity, 1) ** shape)
        soil = max(soil + rain - runoff - evaporation * soil / capacity, 0)
    fast = lfilter([quick**2], np.poly([1 - quick] * 2), excess)
    return quick_share * fast + (1 - quick_share) * lfilter([slow], [1, slow - 1], excess)


def drug_levels(x: Array) -> Array:
    """The log concentration after an oral dose, in a body of two compartments."""
    absorption, clearance, volume, outward, inward = x.tolist()
    total = clearance / volume + outward
    rates = np.array([[-absorption, 0, 0], [absorption, -total, inward], [0, outward, -inward]])
    roots, modes = np.linalg.eig(rates)
    weights = modes[1] * np.linalg.solve(modes, [100, 0, 0])
    return np.log(
        (np.exp(np.outer(np.geomspace(0.2, 48, 16), roots)) @ weights).real / volume + 1e-3
    )


def spectrum(x: Array) -> Array:
    """Four overlapping peaks on a sloping background."""
    grid = np.linspace(0, 10, 120)[:, None]
    peaks = x[:4] / (1 + np.square((grid - x[4:8]) / x[8:12]))
    return peaks.sum(1) + x[12] + x[13] * grid[:, 0]


def impedance(x: Array) -> Array:
    """Of a cell: a resistor, two arcs and a diffusion term."""
    s = 1j * np.geomspace(1e-2, 1e4, 40)
    arcs = sum(r / (1 + (s * time) ** power) for r, time, power in x[2:].reshape(2, 3))
    z = np.log(x[0] + x[1] / np.sqrt(s) + arcs)
    return np.concatenate([z.real - np.log(0.1), 3 * z.imag])


def aquifer(x: Array) -> Array:
    """Heads at every other cell of a strip with 30 zones of conductivity, for three wells."""
    resistance = np.cumsum(1 / x)
    inner = resistance[:-1]
    green = np.minimum.outer(inner, inner) * (1 - np.maximum.outer(inner, inner) / resistance[-1])
    return np.log(green[::2, [4, 14, 24]]).ravel()


def building(x: Array) -> Array:
    """The frequencies and the first mode of a frame, from its storeys' stiffnesses and masses."""
    stiffness, root = x[:10], x[10:] ** -0.5
    coupling = np.diag(stiffness[1:], 1)
    matrix = np.diag(stiffness + np.append(stiffness[1:], 0)) - coupling - coupling.T
    squares, modes = np.linalg.eigh(matrix * np.outer(root, root))
    first = modes[:, 0] * root
    return np.concatenate([np.log(squares[:6]) / 2, 3 * first / first[-1]])


SIMULATORS = [
    Simulator(
        epidemic,
        [0.62, 4, 6.5, 2e-4, 38, 0.7, 0.35],
        [
            *(Axis(0.1, 1.5), Axis(2, 10), Axis(2, 14), Axis(1e-6, 1e-2, log=True)),
            *(Axis(10, 80), Axis(0, 1), Axis(0.05, 1)),
        ],
    ),
    Simulator(
        predators,
        [1.1, 0.45, 0.6, 0.2, 25, 6, 1.2],
        [Axis(0.2, 2), Axis(0.1, 1), Axis(0.2, 2), Axis(0.05, 0.6), Axis(5, 80, log=True)]
        + [Axis(0.5, 10, log=True)] * 2,
    ),
    Simulator(
        catchment,
        [140, 2.2, 3.1, 0.62, 0.45, 0.03, 1.2, 0.3],
        [
            *(Axis(30, 600), Axis(0.3, 6), Axis(0.5, 8), Axis(0, 1)),
            *(Axis(0.1, 0.9), Axis(0.002, 0.1, log=True), Axis(0, 5), Axis(0, 1)),
        ],
    ),
    Simulator(
        drug_levels,
        [1.7, 4.2, 18, 0.55, 0.12],
        [Axis(0.1, 10, True), Axis(0.5, 50, True), Axis(2, 200, True)] + [Axis(0.01, 5, True)] * 2,
    ),
    Simulator(
        spectrum,
        [3, 1.4, 4.2, 2, 1.8, 3.9, 5.1, 8.2, 0.4, 0.7, 0.3, 0.9, 0.5, 0.04],
        [Axis(0, 6)] * 4
        + [Axis(low, low + 4) for low in (0, 2, 4, 6)]
        + [Axis(0.1, 2)] * 4
        + [Axis(0, 2), Axis(-0.2, 0.2)],
    ),
    Simulator(
        impedance,
        [0.03, 0.012, 0.05, 2e-3, 0.85, 0.11, 0.4, 0.7],
        [Axis(1e-3, 1, True)] * 2 + [Axis(1e-3, 1, True), Axis(1e-4, 10, True), Axis(0.5, 1)] * 2,
    ),
    Simulator(aquifer, np.exp(1.4 * np.sin(np.arange(30) / 2.3)), [Axis(0.05, 20, True)] * 30),
    Simulator(
        building,
        [*np.linspace(3.2, 0.9, 10), *fixed_rng(3).uniform(0.7, 1.6, 10)],
        [Axis(0.4, 4)] * 10 + [Axis(0.5, 2)] * 10,
    ),
]
PROBLEMS = [_calibration(simulator) for simulator in SIMULATORS]
