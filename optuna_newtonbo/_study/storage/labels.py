"""User attributes that repeat part of a record, since the dashboard hides system attributes."""

from __future__ import annotations

from weakref import WeakKeyDictionary

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.storage.record import Record

REGIONS_FIGURE = "newtonbo-regions"

# By storage and study. A DashboardCallback cannot write to a finished trial, nor find the sampler
# inside a wrapper, so it asks here.
_wanted: WeakKeyDictionary[object, dict[int, bool]] = WeakKeyDictionary()


def switch_on(study: Study) -> None:
    storage, study_id = optuna_private.identity(study)
    _wanted.setdefault(storage, {})[study_id] = True


def write(study: Study, trial: FrozenTrial, record: Record) -> None:
    storage, study_id = optuna_private.identity(study)
    wanted = _wanted.setdefault(storage, {})
    # The process that asks need not be the one that draws. It looks once, to spare a query, and
    # again at a first trial, since a database may hand out a deleted study's id.
    if study_id not in wanted or trial.number == 0:
        keys = optuna_private.study_system_attrs(study)
        wanted[study_id] = any(REGIONS_FIGURE in key for key in keys)
    if not wanted[study_id]:
        return
    optuna_private.set_user_attr(study, trial, "newtonbo_kind", record.kind)
    if record.placement is not None:
        optuna_private.set_user_attr(study, trial, "newtonbo_region", record.placement.region)
        optuna_private.set_user_attr(study, trial, "newtonbo_radius", record.placement.radius)
