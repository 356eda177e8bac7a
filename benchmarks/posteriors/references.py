"""Deciles from long runs of emcee on the simulator itself, and an answer's distance from them."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems.base import Array
from benchmarks.problems.data_fit import Fit

PATH = Path(__file__).parent.parent / "results" / "posterior_references.json"
_WALKERS, _LEAST_STEPS, _MOST_STEPS, _EFFECTIVE_DRAWS = 128, 1500, 9000, 4000


def error(U: Array, deciles: Array) -> float:
    """The total variation over the reference's ten deciles, as the mean over the parameters."""
    below = (U[:, None] <= np.asarray(deciles)).mean(0)
    shares = np.diff(below, axis=0, prepend=0, append=1)
    return float(np.abs(shares - 0.1).sum(0).mean() / 2)


def sampler(fit: Fit, walkers: int, seed: int) -> Any:
    """Its walkers start around the best known values."""
    import emcee

    moves = [(emcee.moves.DEMove(), 0.5), (emcee.moves.DEMove(gamma0=0.1), 0.2)]
    moves += [(emcee.moves.DEMove(gamma0=1.0), 0.05), (emcee.moves.StretchMove(), 0.25)]
    found = emcee.EnsembleSampler(
        walkers, len(fit.axes), fit.log_density, moves=moves, vectorize=True
    )
    found.random_state = np.random.RandomState(seed).get_state()
    spread = 1e-3 * np.random.default_rng(seed).normal(size=(walkers, len(fit.axes)))
    found.run_mcmc(np.clip(fit.to_cube(np.array(fit.best)), 0.005, 0.995) + spread, 1)
    return found


def make(fit: Fit) -> dict[str, Any]:
    """The first third of the chain is dropped. ``halves`` is the error between the other two."""
    run, effective = sampler(fit, _WALKERS, 0), 0.0
    while effective < _EFFECTIVE_DRAWS and run.iteration < _MOST_STEPS:
        run.run_mcmc(None, _LEAST_STEPS)
        chain = run.get_chain(discard=run.iteration // 3)
        times = run.get_autocorr_time(discard=run.iteration // 3, tol=0)
        effective = len(chain) * _WALKERS / times.max()
    levels = np.arange(1, 10) / 10
    first, second = (half.reshape(-1, len(fit.axes)) for half in np.array_split(chain[::5], 2))
    return {
        "runs": run.iteration * _WALKERS,
        "effective": round(effective),
        "halves": round(error(first, np.quantile(second, levels, axis=0)), 3),
        "deciles": np.quantile(np.vstack([first, second]), levels, axis=0).round(7).tolist(),
    }


def of(name: str, fit: Fit) -> dict[str, Any]:
    """The stored one, which is made if there is none."""
    stored = json.loads(PATH.read_text(encoding="utf-8")) if PATH.exists() else {}
    if name not in stored:
        stored[name] = make(fit)
        lines = (f"{json.dumps(key)}: {json.dumps(own)}" for key, own in stored.items())
        PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    return stored[name]
