"""The default with one part changed at a time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from optuna.samplers import RandomSampler

from benchmarks.cases import Case
from optuna_newtonbo import NewtonBOSampler
from optuna_newtonbo._core.model.kernels import TREND
from optuna_newtonbo._core.search.settings import DEFAULT, PAPER, ROUGH

_PRIOR = DEFAULT.prior

assert _PRIOR.window is not None
_NO_METRIC = {"prior": replace(_PRIOR, window=_PRIOR.window._replace(learns_a_metric=False))}
_NO_NEWTON_POINT = {"solver": lambda model, low, high, rng: np.zeros_like(low)}

CHANGES: dict[str, dict[str, Any]] = {
    "no-curvature": _NO_METRIC | _NO_NEWTON_POINT,
    "no-metric": _NO_METRIC,
    "no-newton-point": _NO_NEWTON_POINT,
    "no-refinement": {"sigma_scale": None},
    "published-gp": {"prior": PAPER.prior},
    "no-rough-term": {"prior": _PRIOR.without(ROUGH)},
    "no-trend": {"prior": _PRIOR.without(TREND)},
    "no-coarse-model": {"prior": replace(_PRIOR, coarse=None)},
    "no-exploration": {"explores": False},
    "no-restarts": {"n_regions": 1},
    "random-restarts": {},
}


def build(name: str, case: Case, seed: int) -> NewtonBOSampler:
    restarts = RandomSampler(seed) if name == "random-restarts" else None
    sampler = NewtonBOSampler(seed=seed, restart_sampler=restarts)
    sampler._settings = replace(DEFAULT, **CHANGES[name])
    return sampler
