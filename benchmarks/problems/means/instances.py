"""Solvers and heuristics on instances of unequal size."""

from __future__ import annotations

from functools import cache

import numpy as np
from optuna import Trial

from benchmarks.problems.base import Array
from benchmarks.problems.means.problem import Params, of_numbered_cases

_RESOURCES = 3


@cache
def _knapsack(i: int) -> tuple[Array, Array, Array]:
    rng = np.random.default_rng([2, i])
    weights = rng.uniform(0.05, 1, (int(20 * 15 ** rng.random()), _RESOURCES)) ** [1, 2, 3]
    profits = (weights.sum(1) + rng.uniform(0, 1, len(weights))) * 10 ** rng.uniform(0, 1.5)
    return profits, weights, weights.sum(0) * rng.uniform([0.1, 0.2, 0.3], [0.3, 0.5, 0.8])


def _suggest_greedy(trial: Trial) -> Params:
    names = ["profit", "norm", "scarcity", *(f"price{i}" for i in range(_RESOURCES))]
    return {name: trial.suggest_float(name, 0.1, 6, log=True) for name in names}


def _profit_left_out(params: Params, i: int, rng: np.random.Generator) -> float:
    profits, weights, room = _knapsack(i)
    prices = [params[f"price{j}"] for j in range(_RESOURCES)]
    prices *= (weights.sum(0) / room) ** params["scarcity"]
    sizes = (weights ** params["norm"] @ prices) ** (1 / params["norm"])
    order = (sizes / profits ** params["profit"]).argsort()
    return float(profits[order] @ (weights[order].cumsum(0) > room).any(1))


@cache
def _lasso(i: int) -> tuple[Array, Array, Array, float]:
    """The eigenvalues and eigenvectors of its Gram matrix, its correlations and its penalty."""
    rng = np.random.default_rng([3, i])
    size = int(8 * 6 ** rng.random())
    A = rng.normal(size=(size, size)) * np.geomspace(1, 10 ** -rng.uniform(0.5, 2), size)
    y = A @ (rng.normal(size=size) * (rng.random(size) < 0.4)) + rng.normal(0, 0.3, size)
    correlations = A.T @ y * 10 ** rng.uniform(0, 2)
    penalty = np.abs(correlations).max() * 10 ** -rng.uniform(1, 2.5)
    return *np.linalg.eigh(A.T @ A), correlations, penalty


def _suggest_admm(trial: Trial) -> Params:
    return {
        "rho": trial.suggest_float("rho", 1e-3, 100, log=True),
        "by_size": trial.suggest_float("by_size", -1, 2),
        "growth": trial.suggest_float("growth", 0.6, 1.6, log=True),
        "relaxation": trial.suggest_float("relaxation", 0.5, 2),
        "dual_step": trial.suggest_float("dual_step", 0.3, 1.6),
        "warm_start": trial.suggest_float("warm_start", 0, 2),
    }


def _admm_violation(params: Params, i: int, rng: np.random.Generator) -> float:
    """How far 12 iterations leave the optimality conditions unmet. Scales differ a hundredfold."""
    values, vectors, correlations, penalty = _lasso(i)
    rho = params["rho"] * (len(values) / 20) ** params["by_size"]
    z, dual = params["warm_start"] * correlations / values[-1], np.zeros(len(values))
    for _ in range(12):
        x = vectors @ ((correlations + rho * z - dual) @ vectors / (values + rho))
        x = z + params["relaxation"] * (x - z)
        z = (moved := x + dual / rho) - moved.clip(-penalty / rho, penalty / rho)
        dual, rho = dual + params["dual_step"] * rho * (x - z), rho * params["growth"]
    slope = vectors @ (values * (z @ vectors)) - correlations
    unmet = np.where(z == 0, slope - slope.clip(-penalty, penalty), slope + penalty * np.sign(z))
    return float(np.linalg.norm(unmet) ** 0.5)


@cache
def _jobs(i: int) -> Array:
    """Each job's duration, weight and due date."""
    rng = np.random.default_rng([4, i])
    durations = rng.uniform(1, 10, int(8 * 4 ** rng.random()))
    due = durations.sum() * rng.uniform(0.1, rng.uniform(0.6, 1.2), len(durations))
    return np.array([durations, rng.uniform(1, 10, len(durations)), due])


def _suggest_dispatching(trial: Trial) -> Params:
    return {
        "duration": trial.suggest_float("duration", -1, 4),
        "weight": trial.suggest_float("weight", -1, 4),
        "look_ahead": trial.suggest_float("look_ahead", 0.05, 50, log=True),
        "shape": trial.suggest_float("shape", 0.3, 3, log=True),
        "lead": trial.suggest_float("lead", -2, 6),
    }


def _tardiness(params: Params, i: int, rng: np.random.Generator) -> float:
    """Weighted, on one machine under a rule of apparent tardiness cost."""
    durations, weights, due = _jobs(i)
    worth = params["weight"] * np.log(weights) - params["duration"] * np.log(durations)
    latest, horizon = due - params["lead"] * durations, params["look_ahead"] * durations.mean()
    now = total = 0.0
    for _ in durations:
        job = (worth - (np.maximum(latest - now, 0) / horizon) ** params["shape"]).argmax()
        now, worth[job] = now + durations[job], -np.inf
        total += weights[job] * max(now - due[job], 0)
    return float(total)


TUNING = [of_numbered_cases("instances_knapsack", _suggest_greedy, 30, _profit_left_out)]
REPORTED = [
    of_numbered_cases("instances_admm", _suggest_admm, 40, _admm_violation),
    of_numbered_cases("instances_scheduling", _suggest_dispatching, 120, _tardiness),
]
