"""The default with one part changed at a time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from optuna.samplers import RandomSampler

from benchmarks.cases import Case
from optuna_newtonbo import NewtonBOSampler
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.optimise.quadratic import Quadratic
from optuna_newtonbo._core.search.settings import DEFAULT

_PRIOR = DEFAULT.prior
assert _PRIOR.window is not None


def _without(kind: str) -> dict[str, Any]:
    return {"arms": tuple(arm for arm in DEFAULT.arms if arm.kind != kind)}


def _no_step(model: Quadratic, *box: Any) -> Array:
    return np.zeros_like(model.gradient)


CHANGES: dict[str, dict[str, Any]] = {
    "no-newton-point": dict.fromkeys(
        ["solver", "solver_with_a_metric", "constrained_solver"], _no_step
    ),
    "no-refinement": {"sigma_scale": None},
    "no-metric": {"prior": replace(_PRIOR, window=_PRIOR.window._replace(learns_a_metric=False))},
    "no-global": _without("global"),
    "no-mutation": _without("mutation"),
    "no-restarts": _without("restart"),
    "random-restarts": {},
    # The candidate with the best LogEI, whatever it would tell.
    "greedy-restarts": {"pes_budget": DEFAULT.pes_budget._replace(n_candidates=1)},
}


def build(name: str, case: Case, seed: int) -> NewtonBOSampler:
    restarts = RandomSampler(seed) if name == "random-restarts" else None
    sampler = NewtonBOSampler(seed=seed, restart_sampler=restarts)
    sampler._settings = replace(DEFAULT, **CHANGES[name])
    return sampler
