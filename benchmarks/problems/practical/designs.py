"""Designs of structures, filters and layouts. A broken limit costs a penalty."""

from __future__ import annotations

import numpy as np

from benchmarks.problems.base import Array
from benchmarks.problems.practical.job import Axis, fixed_rng, job

_JOINTS = np.array([[bay, level] for bay in range(4) for level in (0, 1)], float)
_BARS = np.array(
    [
        (2 * bay + a, 2 * bay + b)
        for bay in range(3)
        for a, b in ((0, 2), (1, 3), (2, 3), (0, 3), (1, 2))
    ]
)


def truss(areas: Array) -> float:
    """The weight of a cantilever of three bays, with limits on stress and sag."""
    spans = _JOINTS[_BARS[:, 1]] - _JOINTS[_BARS[:, 0]]
    lengths, bars = np.linalg.norm(spans, axis=1), np.arange(len(_BARS))
    strain = np.zeros((len(_BARS), *_JOINTS.shape))
    strain[bars, _BARS[:, 1]] = spans / lengths[:, None] ** 2
    strain[bars, _BARS[:, 0]] = -strain[bars, _BARS[:, 1]]
    strain = strain[:, 2:].reshape(len(_BARS), -1)
    load = np.zeros(12)
    load[[5, 9]] = -1
    moves = np.linalg.solve((strain.T * areas * lengths) @ strain, load)
    excess = np.maximum(np.abs(strain @ moves) / 1.2 - 1, 0).sum()
    return float(areas @ lengths * (1 + excess + 2 * max(np.abs(moves).max() / 14 - 1, 0)))


def stepped_beam(x: Array) -> float:
    """The volume of a cantilever with 30 widths and 30 heights."""
    width, height = x.reshape(2, -1)
    arm = 1 - np.arange(30) / 30
    stress = 6 * arm / (width * height**2)
    sag = np.mean(12 * arm**2 / (width * height**3))
    excess = np.maximum(stress / 4 - 1, 0).mean() + np.maximum(height / width / 5 - 1, 0).mean()
    return float(np.mean(width * height) + 4 * excess + 2 * max(sag / 1.5 - 1, 0))


def coating_residuals(thicknesses: Array) -> Array:
    """The amplitudes that glass under eight layers reflects, over the visible range."""
    waves = np.linspace(420, 700, 15)
    electric, magnetic = np.ones(15, complex), np.full(15, 1.52, complex)
    for index, thickness in zip([2.3, 1.38] * 4, thicknesses, strict=True):
        phase = 2 * np.pi * index * thickness / waves
        cos, sin = np.cos(phase), 1j * np.sin(phase)
        electric, magnetic = (
            cos * electric + sin * magnetic / index,
            sin * index * electric + cos * magnetic,
        )
    return np.abs((electric - magnetic) / (electric + magnetic))


def coating(thicknesses: Array) -> float:
    return float(np.mean(coating_residuals(thicknesses) ** 2))


COATING_AXES = [Axis(5, 160)] * 8


def antenna(x: Array) -> float:
    """The highest side lobe of a symmetric array, in decibels, from its gaps and currents."""
    gaps, currents = x.reshape(2, -1)
    places = np.cumsum(gaps) - gaps[0] / 2
    pattern = np.cos(2 * np.pi * np.outer(np.linspace(0.16, 1, 160), places)) @ currents
    return float(20 * np.log10(np.abs(pattern).max() / currents.sum()))


def wind_farm(x: Array) -> float:
    """The share of power that twelve turbines lose in each other's wakes."""
    places = x[::2] + 1j * x[1::2]
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    offsets = (places[:, None] - places) * np.exp(-1j * angles)[:, None, None]
    width = 0.5 + 0.08 * np.abs(offsets.real)
    deficit = (offsets.real > 0) * 0.15 / width**2 * np.exp(-np.square(offsets.imag / width))
    power = np.maximum(1 - np.sqrt(np.square(deficit).sum(2)), 0) ** 3
    return float(1 - np.average(power.mean(1), weights=1.3 + np.cos(angles - 0.7)))


def equaliser(x: Array) -> float:
    """How far six bands, each a gain, a place and a width, leave a room's response from flat."""
    octaves = np.linspace(0, 9, 90)
    room = 4 * np.sin(1.3 * octaves) + 3 * np.cos(2.9 * octaves + 1) * (octaves < 5) - 0.4 * octaves
    bands = x[:6] * np.exp(-np.square((octaves[:, None] - x[6:12]) / x[12:]))
    return float(np.std(room + bands.sum(1)))


def suspension(x: Array) -> float:
    """A driver's discomfort on a rough road, with limits on travel and on tyre load."""
    spring, damper, seat_spring, seat_damper, tyre, wheel = x.tolist()
    s = 2j * np.pi * np.geomspace(0.3, 25, 60)
    strut, cushion = spring + damper * s, seat_spring + seat_damper * s
    seat_by_body = cushion / (cushion + 80 * s**2)
    body_by_wheel = strut / (strut + 300 * s**2 + 80 * s**2 * seat_by_body)
    hub = tyre / (tyre + wheel * s**2 + strut * (1 - body_by_wheel))
    responses = [s**2 * seat_by_body * body_by_wheel * hub, hub * (1 - body_by_wheel), 1 - hub]
    shake, travel, grip = np.sqrt(np.mean(np.abs(responses) ** 2 / np.abs(s), axis=1))
    return float(shake + 200 * max(travel - 0.28, 0) + 400 * max(grip * tyre / 2e5 - 0.11, 0))


_DEPTHS = fixed_rng(4).uniform(-1, 1, (2, 300))
_TUMOUR = np.hypot(_DEPTHS[0] - 0.15, _DEPTHS[1]) < 0.4
_ORGAN = ~_TUMOUR & (np.hypot(_DEPTHS[0] + 0.45, _DEPTHS[1] - 0.2) < 0.35)
_RAYS = (_DEPTHS[0] + 1j * _DEPTHS[1])[:, None] * np.exp(2j * np.pi * np.repeat(range(5), 9) / 5)
_DOSES = np.exp(-np.square((_RAYS.imag - np.tile(np.linspace(-0.6, 0.6, 9), 5)) / 0.13))
_DOSES *= np.exp(-0.3 * _RAYS.real)


def radiotherapy(weights: Array) -> float:
    """Five beams of nine rays must cover a tumour evenly, and spare an organ."""
    dose = _DOSES @ weights
    harm = np.mean(np.maximum(dose[_ORGAN] - 0.25, 0) ** 2) + 0.05 * np.mean(dose[~_TUMOUR])
    return float(np.mean((dose[_TUMOUR] - 1) ** 2) + harm)


PROBLEMS = [
    job(truss, [Axis(0.1, 8)] * 15),
    job(stepped_beam, [Axis(0.2, 1.5)] * 30 + [Axis(0.5, 3.5)] * 30),
    job(coating, COATING_AXES),
    job(antenna, [Axis(0.3, 0.9)] * 8 + [Axis(0.05, 1)] * 8),
    job(wind_farm, [Axis(0, 12)] * 24),
    job(equaliser, [Axis(-9, 9)] * 6 + [Axis(0, 9)] * 6 + [Axis(0.2, 3, log=True)] * 6),
    job(
        suspension,
        [
            *(Axis(5e3, 8e4, True), Axis(200, 8e3, True), Axis(2e3, 1e5, True)),
            *(Axis(50, 3e3, True), Axis(1.2e5, 3e5), Axis(25, 60)),
        ],
    ),
    job(radiotherapy, [Axis(0, 0.5)] * 45),
]
