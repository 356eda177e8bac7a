"""Draws from a fit's posterior, and the checks that they must pass."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.posterior import mcmc
from optuna_newtonbo._core.posterior.emulator import Emulator, Prediction, emulate, reach
from optuna_newtonbo._core.posterior.noise import NoiseDraws
from optuna_newtonbo._core.posterior.runs import NoPosteriorError, Runs, Support, require_enough
from optuna_newtonbo._core.space.cube import SAME_PLACE

# The chains run in stages of so many rounds, until a stage agrees with the one before it.
_WALKERS, _ROUNDS, _MOST_STAGES, _SETTLED = 256, 16, 7, 0.05
# The limits of the checks. Each is explained at its field of `Check`.
_MOST_ERROR, _MOST_SHIFT, _MOST_DRIFT = 2.0, 0.25, 0.15
# At least this share of a fitted noise level's draws must be within its range.
_LEAST_INSIDE = 0.1
# Two places are one optimum unless the log density falls this far below both of them in between.
_BARRIER = 5.0
# That is tested between so many runs and so many draws, at these shares of the way.
_RUNS_COMPARED, _DRAWS_COMPARED, _BETWEEN = 30, 40, np.array([0.25, 0.5, 0.75])


class Check(NamedTuple):
    """How well a posterior is borne out."""

    # The runs in and around it, and the root mean square error of the log density at each of them
    # as the other runs predict it.
    runs: int
    error: float
    # The share of each marginal that moves, on average, if the emulator's doubts are all resolved
    # in favour of the fit.
    shift: float
    # The share that moved between the chains' last two stages.
    drift: float


class Inference(NamedTuple):
    runs: Runs
    emulator: Emulator
    # Equally weighted points, in the runs' columns and then in those of their fitted levels.
    columns: Indices
    draws: Array
    noise: NoiseDraws
    check: Check
    # Among the runs, the best of each optimum.
    optima: Indices


def infer(runs: Runs, support: Support, rng: np.random.Generator) -> Inference:
    require_enough(runs)
    emulator = emulate(runs)
    start = mcmc.starts(emulator, support, runs.X[emulator.kept], _WALKERS, rng)
    if not len(start):
        raise NoPosteriorError("no trial near the best fit is expected to keep the constraints")
    known = support._replace(is_known=emulator.knows)
    walkers = mcmc.Walkers(emulator, known, mcmc.wary, start, rng)
    stages = [walkers.run(_ROUNDS)[_ROUNDS // 2 :]]
    for _ in range(_MOST_STAGES - 1):
        stages.append(walkers.run(_ROUNDS))
        if (drift := _moved(stages[-2], stages[-1]).max()) < _SETTLED:
            break
    draws = np.concatenate(stages[1:][-2:])
    draws = np.concatenate(draws[:: len(draws) // _ROUNDS])
    hopeful = mcmc.Walkers(emulator, known, mcmc.hopeful, walkers.X, rng).run(_ROUNDS)
    shift = _moved(draws, hopeful[_ROUNDS // 2 :])
    check = Check(*_on_unseen_runs(emulator, runs, walkers.at), float(shift.mean()), float(drift))
    draws = support.on_grids(draws)
    require_borne_out(check, len(runs.columns))
    if emulator.is_stochastic:
        _require_spanned(runs.X[emulator.kept[emulator.near]], draws)
    optima = _optima(emulator, runs, support, draws)
    columns = np.array([*runs.columns, *(level.column for level in runs.levels)])
    if runs.levels:
        draws = _with_levels(draws, runs, emulator, walkers, support._replace(columns=columns), rng)
    return Inference(runs, emulator, columns, draws, walkers.noise, check, optima)


def _with_levels(
    draws: Array,
    runs: Runs,
    emulator: Emulator,
    walkers: mcmc.Walkers,
    support: Support,
    rng: np.random.Generator,
) -> Array:
    """The learned levels have a prior that is flat in the logarithm, so they are reweighted."""
    if emulator.is_stochastic:
        raise NoPosteriorError(
            "a fitted noise level cannot be told from a stochastic simulator's scatter. Leave it "
            "out, since the noise is learned"
        )
    learned, cube = [], support.cube
    for of_a_round in np.split(emulator.predict(draws).coefficients, _ROUNDS):
        walkers.noise.sweep(of_a_round, rng)
        learned.append(walkers.noise.levels_and_correlations()[0])
    variances, counts = np.vstack(learned) ** 2, np.array([own.n_numbers for own in runs.series])
    numbers = np.tile(cube.decode(support.best_point[None]), (len(draws), 1))
    weights = np.ones(len(draws))
    for column, series, best in runs.levels:
        numbers[:, column] = best * np.sqrt(np.average(variances[:, series], 1, counts[series]))
        weights *= 1 if cube.log[column] else numbers[:, column]
    draws = np.hstack([draws, cube.encode(numbers)[:, support.columns[draws.shape[1] :]]])
    inside = np.abs(draws - 0.5).max(1) <= 0.5
    inside[inside] = support.holds(draws[inside])
    if inside.mean() < _LEAST_INSIDE:
        raise NoPosteriorError(
            "the residuals show a noise level that is outside the range of its parameter. Widen "
            "that range, or leave the parameter out, since the noise is learned"
        )
    # Systematic resampling, which keeps nearly all draws where the weights are alike.
    edges = np.cumsum(weights * inside)
    return draws[edges.searchsorted((np.arange(len(draws)) + 0.5) / len(draws) * edges[-1])]


def require_borne_out(check: Check, dim: int) -> None:
    more = "More trials of NewtonBOSampler go to the places that are missing"
    if check.runs < dim + 2:
        raise NoPosteriorError(
            f"only {check.runs} distinct trials fit about as well as the best, and it takes "
            f"{dim + 2}. If the fit has not converged, run more trials. Otherwise its data have no "
            "noise, or they fix the parameters more finely than their steps, or than "
            f"{SAME_PLACE:g} of their ranges"
        )
    if check.error > _MOST_ERROR:
        raise NoPosteriorError(
            f"the trials near the best fit predict each other's log density only to within "
            f"{check.error:.2g}, and it takes {_MOST_ERROR:g}. {more}"
        )
    if check.shift > _MOST_SHIFT:
        raise NoPosteriorError(
            f"{check.shift:.0%} of the posterior may lie where no trial has been. {more}"
        )
    if check.drift > _MOST_DRIFT:
        raise NoPosteriorError(
            "the chains have not settled, as on a long, thin ridge. Fix a parameter that the data "
            "cannot tell from another, narrow its range, or state a prior"
        )


def _require_spanned(near: Array, draws: Array) -> None:
    """Within a tight cluster of stochastic runs the slopes are noise, and so is all beyond it."""
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    if (np.ptp(near, axis=0) < high - low).any():
        raise NoPosteriorError(
            "the simulator is stochastic, and the trials that fit well lie too close together to "
            "show how far the parameters may move. More trials of NewtonBOSampler go further out"
        )


def _moved(first: Array, second: Array) -> Array:
    """For each column, the total variation between two sets of points, over ten bins of both."""
    first, second = (own.reshape(-1, own.shape[-1]) for own in (first, second))
    edges = np.quantile(np.vstack([first, second]), np.arange(1, 10) / 10, axis=0)
    gaps = (first[:, None] <= edges).mean(0) - (second[:, None] <= edges).mean(0)
    return np.abs(np.diff(gaps, axis=0, prepend=0, append=0)).sum(0) / 2


def _on_unseen_runs(emulator: Emulator, runs: Runs, at: Prediction) -> tuple[int, float]:
    """``at`` is the prediction at some draws."""
    gp, distances = emulator.gp, np.linalg.norm(at.coefficients[:, 1:], axis=1)
    radius = max(reach(runs.X.shape[1]), float(np.quantile(distances, 0.95)))
    near = np.flatnonzero(emulator.distances < 2 * radius)
    if not len(near):
        return 0, math.inf
    # A stochastic run is no yardstick, so there the test is how far it moves the prediction.
    seen = gp.mean_at(runs.X[emulator.kept] / emulator.unit) if emulator.is_stochastic else gp.y
    true, predicted = (
        emulator.log_density(emulator.from_outputs(own[near], np.zeros(len(near))))
        for own in (seen, gp.left_out()[0])
    )
    # Far in the tails, an error matters only by its share of the fall.
    errors = (true - predicted) / np.maximum(
        (true.max() - true) / (reach(runs.X.shape[1]) ** 2 / 2), 1
    )
    return len(near), math.sqrt(np.mean(errors**2))


def _optima(emulator: Emulator, runs: Runs, support: Support, draws: Array) -> Indices:
    """Draws link the runs along a ridge that bends."""
    kept = emulator.kept[runs.values[emulator.kept].argsort()]
    logs = emulator.log_density(emulator.predict(runs.X[kept]))
    kept = kept[(logs > logs.max() - reach(runs.X.shape[1]) ** 2 / 2) & support.holds(runs.X[kept])]
    kept = kept[:: len(kept) // _RUNS_COMPARED + 1]
    points = np.vstack([runs.X[kept], draws[:: len(draws) // _DRAWS_COMPARED]])
    logs = emulator.log_density(emulator.predict(points))
    a, b = np.triu_indices(len(points), 1)
    between = points[a] + _BETWEEN[:, None, None] * (points[b] - points[a])
    lowest = np.min([emulator.log_density(emulator.predict(own)) for own in between], axis=0)
    linked = np.zeros((len(points), len(points)), bool)
    linked[a, b] = lowest > np.minimum(logs[a], logs[b]) - _BARRIER
    labels = connected_components(linked, directed=False)[1][: len(kept)]
    return kept[np.sort(np.unique(labels, return_index=True)[1])]
