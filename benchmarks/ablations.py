"""The default with one part changed at a time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from optuna.samplers import RandomSampler

from benchmarks.cases import Case
from optuna_newtonbo import NewtonBOSampler
from optuna_newtonbo._core.model.kernels import TREND
from optuna_newtonbo._core.search.schedules import in_turn
from optuna_newtonbo._core.search.settings import DEFAULT, PAPER, ROUGH

_PRIOR = DEFAULT.prior

CHANGES: dict[str, dict[str, Any]] = {
    "no-newton-point": {"solver": lambda model, low, high, rng: np.zeros_like(low)},
    "no-refinement": {"sigma_scale": None},
    "plain-logei": {"sigma_scale": 1.0},
    "published-gp": {"prior": PAPER.prior},
    "no-rough-term": {"prior": _PRIOR.without(ROUGH)},
    "no-trend": {"prior": _PRIOR.without(TREND)},
    "no-coarse-model": {"prior": replace(_PRIOR, coarse=None)},
    "no-denoising": {"denoise": False},
    "ratio-rule": {"ratio_rule": True},
    "five-equal-regions": {"schedule": in_turn, "n_regions": 5},
    "no-restarts": {"n_regions": 1},
    "random-restarts": {},
    "unbounded-gp": {"prior": replace(_PRIOR, max_points=10**6, points_per_column=10**6)},
}


def build(name: str, case: Case, seed: int) -> NewtonBOSampler:
    restarts = RandomSampler(seed) if name == "random-restarts" else None
    sampler = NewtonBOSampler(seed=seed, restart_sampler=restarts)
    sampler._settings = replace(DEFAULT, **CHANGES[name])
    return sampler
