"""User attributes that repeat part of a record, since the dashboard hides system attributes."""

from __future__ import annotations

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.storage.record import Record

# Names of the studies that a DashboardCallback serves in this process. The callback cannot write
# to a finished trial, nor find the sampler inside a wrapper, so it asks here.
wanted: set[str] = set()


def write(study: Study, trial: FrozenTrial, record: Record) -> None:
    if study.study_name not in wanted:
        return
    optuna_private.set_user_attr(study, trial, "newtonbo_kind", record.kind)
    if record.placement is not None:
        optuna_private.set_user_attr(study, trial, "newtonbo_region", record.placement.region)
        optuna_private.set_user_attr(study, trial, "newtonbo_radius", record.placement.radius)
