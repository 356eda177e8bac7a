"""The ways to propose a point. Each takes the state, and returns a proposal or nothing."""

from __future__ import annotations

import math

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition
from optuna_newtonbo._core.constants import NEAR
from optuna_newtonbo._core.search import schedules
from optuna_newtonbo._core.search.region_step import step_or_restart
from optuna_newtonbo._core.search.state import Proposal, SearchState
from optuna_newtonbo._core.search.target import over_the_cube
from optuna_newtonbo._core.steps import mutation

# The range of the factor on sigma in a global step. The regions already exploit, so this explores.
_GLOBAL_OPTIMISM = 1.3, 3.0


def regions_in_turn(state: SearchState) -> Proposal:
    """The paper has no fronts, so there one region moves along it."""
    return step_or_restart(
        state, (schedules.leader if state.on_a_front else schedules.in_turn)(state)
    )


def newton_step(state: SearchState) -> Proposal:
    """Of the region at the best point."""
    return step_or_restart(state, schedules.leader(state))


def restart(state: SearchState) -> Proposal | None:
    """By PES, and then the Newton steps of the region that began there."""
    if (assignment := schedules.scout(state)) is None:
        return None
    proposal = step_or_restart(state, assignment)
    if assignment.centre is None or state.is_new(proposal.point):
        return proposal
    # It has converged. A repeat is never run, so no failures would ever end its life.
    return step_or_restart(state, assignment._replace(centre=None, opens=True))


def global_step(state: SearchState) -> Proposal | None:
    optimism = math.exp(state.rng.uniform(*np.log(_GLOBAL_OPTIMISM)))
    # The gaps of a front are reason enough to go elsewhere.
    _, point = over_the_cube(state, state.fine, 1.0 if state.on_a_front else optimism)
    # A point near the best is the leader's business.
    is_far = np.abs(point - state.history.X[state.incumbent]).max() > NEAR
    return Proposal("global", point) if is_far else None


def mutate(state: SearchState) -> Proposal | None:
    turn = list(state.replay.kinds.values()).count("mutation")
    best = state.history.X[state.incumbent]
    point = mutation.mutate(state.history, best, state.allowed, turn, state.rng)
    if point is None:
        return None
    # No acquisition chose it, so the limits and the cost have their say here.
    risk = Acquisition([], state.local.constraints).loss(point[None])[0]
    if (penalty := state.history.cost_penalty) is not None:
        risk += penalty @ (point - best)
    return Proposal("mutation", point) if risk < state.rng.exponential() else None
