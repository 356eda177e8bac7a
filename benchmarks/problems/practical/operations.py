"""Schedules, policies and controllers, each judged by a simulation."""

from __future__ import annotations

import numpy as np
from scipy.signal import lfilter
from scipy.special import pdtrc

from benchmarks.problems.base import Array
from benchmarks.problems.practical.job import Axis, fixed_rng, job

_HOURS = np.arange(48)
_PRICES = 1 + 0.5 * np.sin(_HOURS / 3.8 - 2) + 0.25 * np.sin(_HOURS / 1.9) + 0.1 * (_HOURS > 24)
_LOADS = 1.2 + 0.7 * np.sin(_HOURS / 3.8 - 2.6)


def battery(powers: Array) -> float:
    """Two days' bill for energy, wear and the peak. A full or empty battery ignores its orders."""
    charge, flows = 1.0, []
    for power in powers.tolist():
        flows.append(flow := min(max(power, -charge), 4 - charge))
        charge += flow
    drawn = _LOADS + np.where(np.array(flows) > 0, 1.07, 0.93) * flows
    return float(_PRICES @ drawn + 0.08 * np.square(flows).sum() + 3 * drawn.max() - charge)


_INFLOWS = 5 + 4 * np.sin(np.arange(36) * np.pi / 6) + fixed_rng(5).uniform(-1, 1, 36)


def reservoir(releases: Array) -> float:
    """Three years of monthly releases, for power and irrigation and against floods."""
    level, cost = 25.0, 0.0
    for month, (wanted, inflow) in enumerate(
        zip(releases.tolist(), _INFLOWS.tolist(), strict=True)
    ):
        release = min(wanted, level + inflow)
        spill = max(level + inflow - release - 40, 0)
        level = max(level + inflow - release - spill, 0)
        shortage = max((6 if month % 12 > 6 else 2) - release, 0)
        cost += shortage**2 + max(release + spill - 8, 0) ** 2 - release * (level / 40) ** 0.5
    return cost + 2 * max(25 - level, 0)


_DEMANDS = fixed_rng(6).poisson([4, 9, 2, 14, 6], (150, 5)).T.tolist()


def inventory(x: Array) -> float:
    """A reorder point and a lot size for each of five goods, which share their deliveries."""
    cost, delivery_days = 0.0, set()
    for demands, (point, lot) in zip(_DEMANDS, x.reshape(5, 2).tolist(), strict=True):
        stock, coming = point + lot, [0.0] * 3
        for day, demand in enumerate(demands):
            stock += coming.pop(0)
            cost += 6 * max(demand - stock, 0)
            stock = max(stock - demand, 0)
            coming.append(lot if stock + sum(coming) <= point else 0)
            cost += 0.15 * stock + 12 * (coming[-1] > 0)
            delivery_days |= {day} if coming[-1] else set()
    return (cost + 15 * len(delivery_days)) / 150


def call_centre(hired: Array) -> float:
    """Wages and lost calls, by how many start an eight-hour shift in each hour."""
    present = sum(np.roll(hired, hour) for hour in range(8))
    hours = np.arange(24)
    calls = (
        6 + 30 * np.exp(-np.square((hours - 10) / 3)) + 22 * np.exp(-np.square((hours - 18) / 2))
    )
    wages = hired @ np.where((hours < 6) | (hours > 16), 11, 8)
    return float(wages + 3 * calls @ pdtrc(present, calls))


def green_wave(x: Array) -> float:
    """The queues on a two-way road, from the green shares and offsets of six signals."""
    shares, offsets = x[:6], np.append(0, x[6:])
    phases = np.arange(40) / 40
    green = np.clip(40 * (shares[:, None] - (phases - offsets[:, None]) % 1), 0, 1)
    delay = float(np.sum(0.9 * shares**2 / np.maximum(1.02 - 0.2 / (1 - shares), 0.02)))
    for signals, rate in ((green, 0.36), (green[::-1], 0.25)):
        arrivals = np.full(120, rate)
        for signal, travel in zip(signals, (9, 14, 6, 17, 11, 0), strict=True):
            surplus = np.cumsum(arrivals - np.tile(signal, 3))
            queue = surplus - np.minimum(np.minimum.accumulate(surplus), 0)
            delay += queue[40:].mean()
            arrivals = np.roll(arrivals - np.diff(queue, prepend=0), travel)
    return delay


def pid_loop(x: Array) -> float:
    """The tracking error and the effort of a PID controller, on a slow plant with a dead time."""
    gain, integral, derivative, smoothing, weight = x.tolist()
    lag, step = np.exp(-0.2 / smoothing), np.array([1, -1.0])
    below = np.convolve(step, [1, -lag])
    slow = 0.2 / integral * np.array([1, -lag, 0])
    above = gain * (below + slow + derivative * (1 - lag) / 0.2 * np.convolve(step, step))
    plant_above, plant_below = np.r_[np.zeros(6), 0.004], np.poly([0.96, 0.9, 0, 0, 0, 0])
    loop = np.convolve(below, plant_below) + np.convolve(above, plant_above)
    ones = np.ones(250)
    tracked = lfilter(np.convolve(gain * (weight * below + slow), plant_above), loop, ones)
    disturbed = lfilter(np.convolve(below, plant_above), loop, ones)
    errors = np.minimum(np.abs(1 - tracked) + np.abs(disturbed), 10)
    return float(0.2 * errors.sum() + 0.03 * gain * (1 + derivative / smoothing))


def reactor(x: Array) -> float:
    """Minus the yield of the middle product of a batch, by ten temperatures and ten feeds."""
    a, b, fed = 0.3, 0.0, 0.0
    for kelvin, feed in x.reshape(2, -1).T.tolist():
        first, second = 4e3 * np.exp(-2500 / kelvin), 6.2e5 * np.exp(-5000 / kelvin)
        for _ in range(5):
            made = a - a / (1 + 0.02 * first * a)
            a, b, fed = a - made + feed / 5, (b + made) * np.exp(-0.02 * second), fed + feed / 5
    return float(0.45 * fed + 0.3 * a - b)


_RETURNS = fixed_rng(7).standard_t(4, (200, 4)) @ fixed_rng(8).normal(0.3, 0.5, (4, 32))
_RETURNS += fixed_rng(9).normal(fixed_rng(10).uniform(0, 0.5, 32), 1.0, (200, 32))


def portfolio(weights: Array) -> float:
    """The mean of the worst twentieth of the losses, less twice the mean return."""
    returns = np.sort(_RETURNS @ weights) / weights.sum()
    return float(-returns[:10].mean() - 2 * returns.mean())


PROBLEMS = [
    job(battery, [Axis(-1, 1)] * 48),
    job(reservoir, [Axis(0, 12)] * 36),
    job(inventory, [Axis(0, 80, whole=True), Axis(5, 120, whole=True)] * 5),
    job(call_centre, [Axis(0, 12, whole=True)] * 24),
    job(green_wave, [Axis(0.3, 0.78)] * 6 + [Axis(0, 1)] * 5),
    job(
        pid_loop,
        [Axis(0.1, 20, True), Axis(0.5, 50, True), Axis(0, 4), Axis(0.05, 3, True), Axis(0, 1)],
    ),
    job(reactor, [Axis(298, 398)] * 10 + [Axis(0, 0.3)] * 10),
    job(portfolio, [Axis(1e-3, 1)] * 32),
]
