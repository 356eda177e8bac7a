"""Fits whose ranges span many decades, scored by how far they end from the best known value."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.problems import petab
from benchmarks.problems.base import Array, Objective, Outcome, Problem, as_vector, unit_cube
from benchmarks.problems.data_fit import Fit
from benchmarks.problems.practical.job import Axis, fixed_rng

TRIALS = 192
# The best known value counts as found within so many nats of likelihood. The score is then 0.
_NEAR = 1.0

_TIMES = np.geomspace(0.2, 60, 16)
_RATES, _LEVELS = [0.8, 0.01, 0.05, 0.3, 0.03, 3.0], [0.03, 0.02, 0.05]
# The solver of the failing variant gives up where two rates together exceed this.
_STIFF = 1e6


def _cascade(on: Array, leak: Array, off: Array, out: Array, slow: Array, gain: Array) -> Array:
    """A receptor is spent, and its product passes through a second stage. All three are seen."""
    spent, lost = on + leak, off + out
    made = petab.decayed(spent, slow, _TIMES) - petab.decayed(lost, slow, _TIMES)
    third = gain * out * on * made / (lost - spent + 1e-12)
    return np.array([np.exp(-spent * _TIMES), on * petab.decayed(spent, lost, _TIMES), third])


def _signalling(data_dir: Path, fails: bool = False, fits_noise: bool = False) -> Fit:
    noise = np.array(_LEVELS)[:, None] * fixed_rng(6).normal(size=(3, len(_TIMES)))
    seen = _cascade(*np.array(_RATES)[:, None]) + noise

    def residuals(*p: Array) -> dict[str, Array]:
        solved = np.where(fails & (p[0] * p[3] + p[2] * p[4] > _STIFF), np.nan, _cascade(*p[:6]))
        sets = zip(solved, seen, p[6:] or _LEVELS, strict=True)
        return {str(i): (model - data) / level for i, (model, data, level) in enumerate(sets)}

    best = _RATES + _LEVELS * fits_noise
    return Fit([Axis(1e-5, 1e5, True)] * len(best), residuals, best, fits_noise)


def _problem(name: str, dim: int, load: Callable[[Path], Fit]) -> Problem:
    """On the unit cube, from a random start. A solve that diverges is a failed trial."""

    def build(seed: int, data_dir: Path) -> Objective:
        fit = load(data_dir)
        best, _ = fit.run(np.array(fit.best))

        def objective(params: dict[str, float]) -> Outcome:
            value, sets = fit.run(fit.from_cube(as_vector(params)))
            if not np.isfinite(value):
                return Outcome(())
            residuals = np.concatenate(list(sets.values()))
            nats = value - best if fit.fits_noise else len(residuals) / 2 * math.log(value / best)
            score = math.log1p(max(nats - _NEAR, 0))
            return Outcome((value,), noise_free=(score,), residuals=residuals)

        return objective

    return Problem(name, unit_cube(dim), TRIALS, build, random_start=True, floor=0.0)


def measured(name: str) -> Problem:
    label = "_".join(["petab", *name.lower().replace(",", "").split()])
    return _problem(label, petab.FITS[name][2], partial(petab.load, name))


TUNING = [
    _problem("signalling", 6, _signalling),
    _problem("signalling_failing", 6, partial(_signalling, fails=True)),
    _problem("signalling_levels_fitted", 9, partial(_signalling, fits_noise=True)),
]
REPORTED = [measured(name) for name, (_, _, dim) in petab.FITS.items() if dim > 2]
PROBLEMS = [*TUNING, *REPORTED]
