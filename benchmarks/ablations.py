"""The default with one part changed at a time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from optuna.samplers import RandomSampler

from optuna_newtonbo import NewtonBOSampler
from optuna_newtonbo._core.acquisition import pes
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.generators.newton_step import Bare
from optuna_newtonbo._core.generators.restart import Restart
from optuna_newtonbo._core.search.presets import DEFAULT, REFINED_STEP, Search
from optuna_newtonbo._core.solvers.quadratic import Quadratic

_BELIEF_PARTS = DEFAULT.belief_parts
assert _BELIEF_PARTS.window is not None


def _without(kind: str) -> Search:
    return replace(DEFAULT, generators=tuple(g for g in DEFAULT.generators if g.kind != kind))


def _with_steps(**changes: Any) -> Search:
    step = replace(REFINED_STEP, **changes)
    generators = (replace(g, step=step) if hasattr(g, "step") else g for g in DEFAULT.generators)
    return replace(DEFAULT, generators=tuple(generators))


def _no_step(model: Quadratic, *box: Any) -> Array:
    return np.zeros_like(model.gradient)


# The candidate with the best LogEI, whatever it would tell.
_GREEDY = Restart(REFINED_STEP, pes.QUICK._replace(n_candidates=1))
_NO_METRIC = replace(_BELIEF_PARTS, window=_BELIEF_PARTS.window._replace(learns_a_metric=False))

SEARCHES = {
    "no-newton-point": _with_steps(
        solver=_no_step, solver_with_a_metric=_no_step, constrained_solver=_no_step
    ),
    "no-refinement": _with_steps(refinement=Bare()),
    "no-metric": replace(DEFAULT, belief_parts=_NO_METRIC),
    "no-global": _without("global"),
    "no-mutation": _without("mutation"),
    "no-coarse": _without("coarse"),
    "no-rank": _without("rank"),
    "no-restarts": _without("restart"),
    "no-sharpen": replace(DEFAULT, first=tuple(g for g in DEFAULT.first if g.kind != "sharpen")),
    "random-restarts": DEFAULT,
    "greedy-restarts": replace(DEFAULT, generators=(*_without("restart").generators, _GREEDY)),
}


def build(name: str, seed: int) -> NewtonBOSampler:
    restarts = RandomSampler(seed) if name == "random-restarts" else None
    sampler = NewtonBOSampler(seed=seed, restart_sampler=restarts)
    sampler._search = SEARCHES[name]
    return sampler
