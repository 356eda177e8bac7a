"""A new centre for a region, by predictive entropy search (PES)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from optuna_newtonbo._core.acquisition import pes
from optuna_newtonbo._core.acquisition.outcomes import OutcomeModels
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.constants import NEAR
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.search.regions import Placement
from optuna_newtonbo._core.search.state import Proposal, SearchState
from optuna_newtonbo._core.search.target import over_the_cube


def restart_region(state: SearchState, outcomes: OutcomeModels, index: int) -> Proposal:
    settings = state.settings
    # PES looks for one objective's minimum, so the restarts share them out.
    model = outcomes.objectives[state.number % len(outcomes.objectives)]
    by_pes = _elsewhere if settings.restart_elsewhere else _anywhere
    point = state.restart(lambda: by_pes(state, outcomes, model))
    placement = Placement(index, state.number, settings.initial_radius, settings.rule)
    return Proposal("restart", point, placement)


def _anywhere(state: SearchState, outcomes: OutcomeModels, model: Model) -> Array:
    """As published."""
    outcomes, budget = replace(outcomes, objectives=[model]), state.settings.pes_budget
    return pes.maximise_pes(outcomes, state.allowed, state.history, budget, state.rng)


def _elsewhere(state: SearchState, outcomes: OutcomeModels, model: Model) -> Array:
    """Among the points that promise most, and are not near a known minimum."""
    settings, history, rng = state.settings, state.history, state.rng
    # In many dimensions no random point is promising, so half are drawn around one that is.
    acquisition, top = over_the_cube(state, outcomes, settings.sigma_scale or 1.0)
    candidates = pes.draw_candidates(outcomes, state.allowed, top[None], rng)
    if state.is_new(top):
        candidates = np.vstack([top, candidates])
    searched = [
        state.incumbent,
        *(history.front if state.front else []),
        *history.rows_of(state.replay.minima()),
    ]
    distances = cdist(candidates, history.X[searched], "chebyshev").min(1)
    candidates = candidates[distances >= min(NEAR, distances.max())]
    ranked = candidates[acquisition.loss(candidates).argsort()]
    return pes.most_informative(model, ranked, history, settings.pes_budget, rng)
