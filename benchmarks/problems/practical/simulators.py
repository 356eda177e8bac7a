"""Simulators that are stochastic, jump or have local optima.

A stochastic one takes a generator and a count, and gives a row for each of so many runs.
"""

from __future__ import annotations

import numpy as np

from benchmarks.problems.base import Array
from benchmarks.problems.practical.job import fixed_rng


def outbreak(x: Array, rng: np.random.Generator, n_runs: int) -> Array:
    """The square root of the reported cases of a chain-binomial SIR model in a town."""
    contact, illness, reported = x.tolist()
    s, i, cases = np.full(n_runs, 20_000), np.full(n_runs, 60), []
    for _ in range(40):
        infected = rng.binomial(s, -np.expm1(-contact * i / 20_000))
        s, i = s - infected, i + infected - rng.binomial(i, 1 / illness)
        cases.append(infected)
    return np.sqrt(rng.binomial(np.transpose(cases), reported))


def call_centre(x: Array, rng: np.random.Generator, n_runs: int) -> Array:
    """Roots of the callers who wait and who hang up in each half hour, over twenty days."""
    base, peak, hour, width, service, impatience = x.tolist()
    waiting, rows = np.zeros((n_runs, 20), int), []
    for t in np.arange(8, 20, 0.5):
        arrivals = rng.poisson(base + peak * np.exp(-(((t - hour) / width) ** 2)), waiting.shape)
        waiting = np.maximum(waiting + arrivals - rng.poisson(service, waiting.shape), 0)
        waiting -= (lost := rng.binomial(waiting, impatience))
        rows += [waiting.mean(1), lost.mean(1), arrivals.mean(1)]
    return np.sqrt(rows).T


def neuron(x: Array) -> Array:
    """Spikes of an adapting integrate-and-fire cell, counted in windows, for twelve currents."""
    leak, threshold, reset, adaptation, recovery = x.tolist()
    currents, (v, w), spikes = np.linspace(0.5, 4, 12), np.zeros((2, 12)), []
    for _ in range(150):
        v += (currents - w - v) / leak
        spikes.append(fired := v > threshold)
        v, w = np.where(fired, reset, v), w - w / recovery + adaptation * fired
    return np.reshape(spikes, (3, 50, 12)).sum(1).ravel().astype(float)


_DEMAND = fixed_rng(5).poisson(9, 120).tolist()


def warehouse(x: Array) -> Array:
    """Monthly means of the stock, the orders and the lost sales under a reorder rule."""
    reorder, batch, delay, spoilage, scale = x.tolist()
    stock, due, days = 60.0, -1, []
    for day, demand in enumerate(_DEMAND):
        stock += batch * (day == due)
        sold = min(stock, scale * demand)
        stock = (stock - sold) * (1 - spoilage)
        if orders := stock < reorder and due <= day:
            due = day + round(delay)
        days.append((stock / 10, 10 * orders, scale * demand - sold, sold))
    return np.reshape(days, (4, 30, 4)).mean(1).ravel()


def ringing(x: Array) -> Array:
    """Two damped modes of a struck plate. A wrong frequency is a local optimum."""
    t = np.linspace(0, 3, 90)[:, None]
    return (x[:2] * np.exp(-x[2:4] * t) * np.sin(x[4:6] * t)).sum(1)


def transit(x: Array) -> Array:
    """A star's light as a planet passes it. Dips that miss the measured ones are local optima."""
    period, phase, depth, length, trend = x.tolist()
    t = np.linspace(0, 12, 150)
    offset = (t - phase + period / 2) % period - period / 2
    return trend * t - depth * np.exp(-np.square(offset / length))


def reactor(x: Array) -> Array:
    """Three species of a chain of reactions, at three temperatures."""
    rates = x[:3, None] * np.exp(x[3:, None] * np.array([-0.2, 0, 0.2]))
    (a, b, c), rows = np.array([[1.0] * 3, [0] * 3, [0] * 3]), []
    for _ in range(40):
        shares = -np.expm1(-0.2 * rates * [a, np.ones(3), b])
        first, second, side = shares * [a / 2, b, a / 2]
        a, b, c = a - first - side, b + first - second, c + second
        rows.append((a, b, c))
    return np.ravel(rows[3::4])


_PATHS = fixed_rng(6).random((120, 40)) * (fixed_rng(7).random((120, 40)) < 0.2)


def tomography(speeds: Array) -> Array:
    """First arrivals through 40 cells, each by the quicker of two paths."""
    return np.minimum(*np.split(_PATHS @ (1 / speeds), 2))
