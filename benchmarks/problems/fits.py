"""Calibrations that report their residuals, and objectives whose residuals are of little use."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.problems import lasso, synthetic
from benchmarks.problems.base import Array, Objective, Outcome, Problem, as_vector, unit_cube
from benchmarks.problems.hyperparameters import real_training
from benchmarks.problems.practical import designs, simulators
from benchmarks.problems.practical.calibrations import SIMULATORS, Simulator
from benchmarks.problems.practical.job import Axis, fixed_rng, on_axes

TRIALS = 120
# The runs of a stochastic simulator whose mean loss scores a point.
_REPLICATES = 24

_OTHERS = [
    Simulator(
        simulators.outbreak, [0.55, 4.5, 0.3], [Axis(0.1, 1.5), Axis(1.5, 14), Axis(0.05, 1)], True
    ),
    Simulator(
        simulators.call_centre,
        [14, 22, 12.5, 2.2, 21, 0.2],
        [Axis(2, 30), Axis(0, 50), Axis(9, 19), Axis(0.5, 5), Axis(5, 40), Axis(0.02, 0.7)],
        True,
    ),
    Simulator(
        simulators.neuron,
        [6, 0.8, 0.2, 0.25, 30],
        [Axis(2, 30, True), Axis(0.5, 2), Axis(-0.5, 0.45), Axis(0, 1), Axis(5, 100, True)],
    ),
    Simulator(
        simulators.warehouse,
        [25, 70, 4, 0.02, 1.1],
        [Axis(0, 80), Axis(20, 200), Axis(1, 12), Axis(0, 0.1), Axis(0.4, 2)],
    ),
    Simulator(
        simulators.ringing,
        [1, 0.6, 0.5, 1.1, 5.2, 13],
        [Axis(0.1, 2)] * 2 + [Axis(0.1, 3)] * 2 + [Axis(2, 10), Axis(8, 20)],
    ),
    Simulator(
        simulators.transit,
        [3.4, 1.1, 1, 0.35, 0.02],
        [Axis(2, 6), Axis(0, 3), Axis(0.2, 2), Axis(0.1, 1), Axis(-0.1, 0.1)],
    ),
    Simulator(
        simulators.reactor, [1.6, 0.25, 0.5, 4, 7, 2], [Axis(0.03, 8, True)] * 3 + [Axis(0, 10)] * 3
    ),
    Simulator(simulators.tomography, 2 + np.cos(np.arange(40) / 3), [Axis(0.5, 5)] * 40),
]


def _fit(simulator: Simulator) -> Problem:
    """The data have noise, and a slow drift that no setting of the model gives."""
    model, truth, axes, is_stochastic = simulator
    many = (lambda x: model(x, fixed_rng(8), _REPLICATES)) if is_stochastic else None
    exact = many(np.array(truth, float)).mean(0) if many else model(np.array(truth, float))
    drift, noise = np.sin(np.linspace(0, 11, len(exact))), fixed_rng(9).normal(size=len(exact))
    data = exact + exact.std() * (0.04 * drift + 0.03 * noise)

    def make(seed: int) -> Callable[[Array], Outcome]:
        rng = np.random.default_rng([seed, 5])

        def evaluate(x: Array) -> Outcome:
            residuals = ((model(x, rng, 1)[0] if many else model(x)) - data) / exact.std()
            true = (float(np.mean((many(x) - data) ** 2) / exact.var()),) if many else None
            return Outcome((float(np.mean(residuals**2)),), noise_free=true, residuals=residuals)

        return evaluate

    return on_axes(f"fit_{model.__name__}", make, axes, TRIALS)


def _coating(thicknesses: Array) -> Outcome:
    """No setting comes near the data."""
    residuals = designs.coating_residuals(thicknesses)
    return Outcome((float(np.mean(residuals**2)),), residuals=residuals)


def _lasso(
    make: Callable[[Path], Callable[[Array], Array]], seed: int, data_dir: Path
) -> Objective:
    """More parameters than trials."""
    errors = make(data_dir)
    return lambda params: Outcome((float((r := errors(as_vector(params))) @ r),), residuals=r)


def _by_example(problem: Problem) -> Problem:
    def build(seed: int, data_dir: Path) -> Objective:
        objective = problem.build(seed, data_dir)
        return lambda params: replace(found := objective(params), residuals=found.errors)

    return replace(problem, name=problem.name.replace("train", "errors"), build=build)


def _noise(function: Callable[[Array], float], seed: int, data_dir: Path) -> Objective:
    """The vector has nothing to do with the value."""
    rng = np.random.default_rng([seed, 5])
    return lambda params: Outcome((function(as_vector(params)),), residuals=rng.normal(size=50))


def _scrambled(function: Callable[[Array], float], seed: int, data_dir: Path) -> Objective:
    """Its length is right, and its direction pure noise."""
    rng = np.random.default_rng([seed, 5])

    def objective(params: dict[str, float]) -> Outcome:
        value, noise = function(as_vector(params)), rng.normal(size=50)
        return Outcome((value,), residuals=noise * np.sqrt(value / (noise @ noise)))

    return objective


_FITS = sorted(map(_fit, [*SIMULATORS, *_OTHERS]), key=lambda problem: problem.name)
_FOR_TUNING = [
    "outbreak",
    "neuron",
    "ringing",
    "epidemic",
    "catchment",
    "impedance",
    "spectrum",
    "aquifer",
]
TUNING = [problem for problem in _FITS if problem.name[4:] in _FOR_TUNING]
REPORTED = [problem for problem in _FITS if problem.name[4:] not in _FOR_TUNING]
HARD_TUNING = [
    Problem(
        "errors_lasso_synt_high", unit_cube(300), TRIALS, partial(_lasso, lasso.synt_high_errors)
    ),
    _by_example(real_training.TUNING[0]),
    _by_example(real_training.TUNING[2]),
    Problem(
        "errors_scrambled", unit_cube(6), TRIALS, partial(_scrambled, synthetic.hartmann_regret)
    ),
]
HARD_REPORTED = [
    on_axes("errors_coating", lambda seed: _coating, designs.COATING_AXES, TRIALS),
    Problem("errors_lasso_dna", unit_cube(180), TRIALS, partial(_lasso, lasso.dna_errors)),
    _by_example(real_training.REPORTED[0]),
    _by_example(real_training.REPORTED[3]),
    Problem("errors_noise", unit_cube(6), TRIALS, partial(_noise, synthetic.hartmann_regret)),
]
PROBLEMS = [*TUNING, *REPORTED, *HARD_TUNING, *HARD_REPORTED]
