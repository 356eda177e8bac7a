"""Newton-BO: from a history and its regions to the next point."""

from __future__ import annotations

from optuna_newtonbo._core.search import bandit
from optuna_newtonbo._core.search.state import Proposal, SearchState
from optuna_newtonbo._core.steps import global_step, space_filling


def propose(state: SearchState) -> Proposal:
    if proposal := _where_no_model_can_tell(state) or _into_reach(state):
        return proposal
    repeats = []
    for arm in bandit.order(state):
        if proposal := arm.generate(state):
            # A generator that has converged yields its trial to the next.
            if state.is_new(proposal.point):
                return proposal
            repeats.append(proposal)
    return repeats[0]


def _where_no_model_can_tell(state: SearchState) -> Proposal | None:
    history, allowed, rng = state.history, state.allowed, state.rng
    if not state.settings.adaptive_design:
        return None
    if space_filling.on_a_plateau(history):
        return Proposal("fill", space_filling.fill_a_gap(history, allowed, rng))
    point = space_filling.in_an_owed_branch(history, allowed, rng)
    return None if point is None else Proposal("fill", point)


def _into_reach(state: SearchState) -> Proposal | None:
    """When the best trial is out of this one's reach, by an edit of the script or a fixed value."""
    history, allowed = state.history, state.allowed
    if not history.reachable[state.incumbent]:
        return Proposal(
            "reach", global_step.step_into_reach(history, state.fine, allowed, state.rng)
        )
    point = None if state.front else global_step.best_within_reach(history, allowed)
    return None if point is None else Proposal("reach", point)
