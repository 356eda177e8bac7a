"""User attributes that repeat part of a record, since the dashboard hides system attributes."""

from __future__ import annotations

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.storage.record import Record

REGIONS_FIGURE = "newtonbo-regions"

# By the study's name. A DashboardCallback cannot write to a finished trial, nor find the sampler
# inside a wrapper, so it asks here.
_wanted: dict[str, bool] = {}


def switch_on(study: Study) -> None:
    _wanted[study.study_name] = True


def write(study: Study, trial: FrozenTrial, record: Record) -> None:
    if study.study_name not in _wanted:
        # The process that asks need not be the one that draws. It looks once, to spare a query.
        keys = optuna_private.study_system_attrs(study)
        _wanted.setdefault(study.study_name, any(REGIONS_FIGURE in key for key in keys))
    if not _wanted[study.study_name]:
        return
    optuna_private.set_user_attr(study, trial, "newtonbo_kind", record.kind)
    if record.placement is not None:
        optuna_private.set_user_attr(study, trial, "newtonbo_region", record.placement.region)
        optuna_private.set_user_attr(study, trial, "newtonbo_radius", record.placement.radius)
