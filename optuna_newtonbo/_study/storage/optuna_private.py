"""Every use of Optuna's private interface, and of what differs between its versions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from optuna import Study
from optuna.storages import InMemoryStorage, RDBStorage
from optuna.trial import BaseTrial, FrozenTrial, Trial, TrialState, create_trial


def all_trials(study: Study) -> list[FrozenTrial]:
    """All trials by number. Under ``HyperbandPruner``, ``get_trials`` shows only one bracket."""
    trials = study._storage.get_all_trials(study._study_id, deepcopy=False)
    if not trials or trials[-1].number == len(trials) - 1:
        return trials
    # Numbers can be missing: a cache may lag behind other workers, and users delete rows.
    by_number = {trial.number: trial for trial in trials}
    return [by_number.get(number) or _gap(number) for number in range(max(by_number) + 1)]


def _gap(number: int) -> FrozenTrial:
    trial = create_trial(state=TrialState.WAITING)
    trial.number = number
    return trial


def identity(study: Study) -> tuple[object, int]:
    """What identifies a study, since its name is unique only within a storage."""
    return study._storage, study._study_id


def has_trial(study: Study, number: int) -> bool:
    try:
        study._storage.get_trial_id_from_study_id_trial_number(study._study_id, number)
    except KeyError:
        return False
    return True


def overwrites(study: Study) -> bool:
    """Whether a new value replaces the old. A journal keeps both, and a proxy may hide one."""
    backend = getattr(study._storage, "_backend", study._storage)
    return isinstance(backend, InMemoryStorage | RDBStorage)


def study_system_attrs(study: Study) -> Mapping[str, Any]:
    return study._storage.get_study_system_attrs(study._study_id)


def metric_names(study: Study) -> list[str] | None:
    """Read from the storage, as ``HyperbandPruner``'s view lacks ``Study.metric_names``."""
    return study_system_attrs(study).get("study:metric_names")


def set_system_attr(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


def set_user_attr(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_user_attr(trial._trial_id, key, value)


def enqueued_params(trial: FrozenTrial) -> Mapping[str, Any]:
    return trial.system_attrs.get("fixed_params") or {}


def partially_fixed_params(study: Study) -> Mapping[str, Any]:
    return getattr(study.sampler, "_fixed_params", {})


def set_constraints(study: Study, trial: FrozenTrial, values: list[float]) -> None:
    """Stores them where Optuna's own samplers store those of ``constraints_func``."""
    set_system_attr(study, trial, "constraints", values)


def constraints(trial: FrozenTrial) -> Mapping[str, float]:
    if hasattr(trial, "constraints"):
        return trial.constraints
    # Before Optuna 5, only a constraints_func stores them.
    return {str(i): value for i, value in enumerate(trial.system_attrs.get("constraints") or ())}


def n_startup_trials(sampler: object) -> int:
    """The size of the random start of one of Optuna's samplers, or else 0."""
    sampler = getattr(sampler, "_base_sampler", sampler)
    size = getattr(sampler, "_n_startup_trials", None) or getattr(sampler, "population_size", 0)
    return size if isinstance(size, int) else 0


def set_on_running_trial(trial: BaseTrial, key: str, value: Any) -> None:
    """Does nothing for a fixed or frozen trial. A distributed one holds the real one inside."""
    if isinstance(own := getattr(trial, "_delegate", trial), Trial):
        own.storage.set_trial_system_attr(own._trial_id, key, value)


def frozen(trial: Trial) -> FrozenTrial:
    """The trial as its storage has it now."""
    return trial.storage.get_trial(trial._trial_id)
