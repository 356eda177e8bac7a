"""Episodes of simulations, and cases that disagree about the best setting."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from optuna import Trial

from benchmarks.problems.means.problem import Params, of_numbered_cases

_SERIES, _PLANTS = 20, 24


def _suggest_ordering(trial: Trial) -> Params:
    return {
        "cover": trial.suggest_float("cover", 0, 10),
        "safety": trial.suggest_float("safety", 0, 60),
        "batch": trial.suggest_float("batch", 0.5, 20, log=True),
        "smoothing": trial.suggest_float("smoothing", 0.01, 1, log=True),
        "in_transit": trial.suggest_float("in_transit", 0, 1.5),
    }


def _inventory_cost(params: Params, i: int, rng: np.random.Generator) -> float:
    """Of 60 days. A shop's level of demand is fixed, and its customers are drawn anew."""
    level = 4 + 16 * (i * 0.618 % 1)
    stock, forecast, cost, arriving = 4 * level, level, 0.0, [0.0] * 3
    for demand in rng.poisson(level * np.exp(rng.normal(0, 0.06, 60).cumsum())).tolist():
        stock += arriving.pop(0)
        cost += 4 * max(demand - stock, 0) + 0.1 * (stock := max(stock - demand, 0))
        forecast += params["smoothing"] * (demand - forecast)
        position = stock + params["in_transit"] * sum(arriving)
        orders = position < params["cover"] * forecast + params["safety"]
        arriving.append(orders * params["batch"] * forecast)
        cost += 15 * orders
    return cost / 60


def _suggest_balancing(trial: Trial) -> Params:
    return {
        "angle": trial.suggest_float("angle", 10, 300, log=True),
        "spin": trial.suggest_float("spin", 1, 60, log=True),
        "place": trial.suggest_float("place", 0.1, 30, log=True),
        "speed": trial.suggest_float("speed", 0.1, 30, log=True),
        "filter": trial.suggest_float("filter", 0.1, 1),
    }


def _balancing_cost(params: Params, i: int, rng: np.random.Generator) -> float:
    """A pole on a cart, under gusts that are drawn anew. A fall costs far more than the rest."""
    length, angle = 0.3 + 0.7 * (i * 0.618 % 1), 0.5 * (i * 0.414 % 1 - 0.5)
    place, speed, spin, force, cost = 2 * (i * 0.732 % 1 - 0.5), 0.0, 0.0, 0.0, 0.0
    gains = [params[name] for name in ("angle", "spin", "place", "speed")]
    for step, gust in enumerate(rng.normal(0, 1, 80).tolist()):
        wanted = gains[0] * angle + gains[1] * spin + gains[2] * place + gains[3] * speed
        force += params["filter"] * (max(min(wanted, 15), -15) - force)
        spin += 0.04 * ((9.8 * math.sin(angle) - force * math.cos(angle)) / length + gust)
        speed += 0.04 * force
        angle, place = angle + 0.04 * spin, place + 0.04 * speed
        cost += place**2 + 10 * angle**2 + 0.02 * force**2
        if abs(angle) > 1 or abs(place) > 3:
            return cost / 80 + 20 * (1 - step / 80)
    return cost / 80


@cache
def _series(i: int) -> list[float]:
    """The first of each twenty are noise around a level, then come trends, and then seasons."""
    rng, kind = np.random.default_rng([5, i]), i % _SERIES / _SERIES
    trend = rng.normal(0, 0.5 * (0.3 <= kind < 0.65), 100).cumsum().cumsum()
    season = 3 * (kind >= 0.65) * np.resize(rng.normal(size=7), 100)
    return (trend + season + rng.normal(0, 2 if kind < 0.3 else 0.7, 100)).tolist()


def _suggest_smoothing(trial: Trial) -> Params:
    rates = ("level", "trend", "season")
    return {name: trial.suggest_float(name, 0.005, 1, log=True) for name in rates} | {
        "damping": trial.suggest_float("damping", 0.3, 1),
        "correction": trial.suggest_float("correction", -0.8, 0.8),
    }


def _forecast_error(params: Params, i: int, rng: np.random.Generator) -> float:
    """Of Holt and Winters' smoothing, one step ahead."""
    level, trend, error, total, season = 0.0, 0.0, 0.0, 0.0, [0.0] * 7
    for day, value in enumerate(_series(i)):
        error, last = value - level - trend - season[day % 7], error
        total += abs(error - params["correction"] * last)
        level += trend + params["level"] * error
        trend = params["damping"] * trend + params["trend"] * params["level"] * error
        season[day % 7] += params["season"] * (1 - params["level"]) * error
    return total / 100


def _suggest_controller(trial: Trial) -> Params:
    return {
        "gain": trial.suggest_float("gain", 0.05, 20, log=True),
        "integral": trial.suggest_float("integral", 1e-3, 1, log=True),
        "derivative": trial.suggest_float("derivative", 0.05, 30, log=True),
        "filter": trial.suggest_float("filter", 0.05, 1, log=True),
        "set_point": trial.suggest_float("set_point", 0, 1.5),
    }


def _control_error(params: Params, i: int, rng: np.random.Generator) -> float:
    """One PID controller for many plants. The first are slow and reward a high gain, which makes
    the last few, with their long delays, swing.
    """
    share = (i % _PLANTS + i * 0.618 % 1) / _PLANTS
    lag, inputs = 20 * 0.25**share, [0.0] * (1 + int(6 * share**4))
    inner = output = slope = integral = total = 0.0
    for step in range(120):
        inner += (inputs.pop(0) - 0.5 * (step >= 60) - inner) / lag
        change = (inner - output) / 3
        output, slope = output + change, slope + params["filter"] * (change - slope)
        integral += params["integral"] * (1 - output)
        wanted = params["gain"] * (params["set_point"] - output) - params["derivative"] * slope
        inputs.append(max(min(wanted + integral, 10), -10))
        total += abs(1 - output)
    return total / 120


TUNING = [
    of_numbered_cases("episodes_inventory", _suggest_ordering, 100, _inventory_cost),
    of_numbered_cases("disagreeing_series", _suggest_smoothing, _SERIES, _forecast_error),
]
REPORTED = [
    of_numbered_cases("episodes_balancing", _suggest_balancing, 100, _balancing_cost),
    of_numbered_cases("disagreeing_plants", _suggest_controller, _PLANTS, _control_error),
]
