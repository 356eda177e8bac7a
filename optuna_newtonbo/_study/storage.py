"""Every use of Optuna's private interface, and of what differs between its versions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial


def all_trials(study: Study) -> list[FrozenTrial]:
    """By number. ``study.get_trials`` would show only one bracket under ``HyperbandPruner``."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def set_system_attr(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


def set_user_attr(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_user_attr(trial._trial_id, key, value)


def enqueued_params(trial: FrozenTrial) -> Mapping[str, Any]:
    return trial.system_attrs.get("fixed_params") or {}


def constraints(trial: FrozenTrial) -> Mapping[str, float]:
    if hasattr(trial, "constraints"):
        return trial.constraints
    # Before Optuna 5, only another sampler's constraints_func stores them.
    return {str(i): value for i, value in enumerate(trial.system_attrs.get("constraints") or ())}
