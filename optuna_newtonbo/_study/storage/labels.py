"""User attributes that repeat part of a record, since the dashboard hides system attributes."""

from __future__ import annotations

import weakref

from optuna import Study
from optuna.trial import FrozenTrial

from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.storage.record import Record

REGIONS_FIGURE = "newtonbo-regions"

# Whether labels are wanted, by storage and study. A DashboardCallback asks for them here, since it
# can neither write to a finished trial nor find a sampler inside a wrapper.
_wanted: dict[weakref.ref[object], dict[int, bool]] = {}


def _of(storage: object) -> dict[int, bool]:
    """A WeakKeyDictionary would swallow a user's timeout that strikes in its callback."""
    if (key := weakref.ref(storage)) not in _wanted:
        for other in list(_wanted):
            if other() is None:
                _wanted.pop(other, None)
    return _wanted.setdefault(key, {})


def switch_on(study: Study) -> None:
    storage, study_id = optuna_private.identity(study)
    _of(storage)[study_id] = True


def write(study: Study, trial: FrozenTrial, record: Record) -> None:
    storage, study_id = optuna_private.identity(study)
    wanted = _of(storage)
    # Another process may have stored the figure. Looking costs a query, so it is done once, and
    # again at trial 0, since a database may reuse a deleted study's id.
    if study_id not in wanted or trial.number == 0:
        keys = optuna_private.study_system_attrs(study)
        wanted[study_id] = any(REGIONS_FIGURE in key for key in keys)
    if not wanted[study_id]:
        return
    optuna_private.set_user_attr(study, trial, "newtonbo_kind", record.kind)
    if record.placement is not None:
        optuna_private.set_user_attr(study, trial, "newtonbo_region", record.placement.region)
        optuna_private.set_user_attr(study, trial, "newtonbo_radius", record.placement.radius)
