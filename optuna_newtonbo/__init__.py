"""An Optuna sampler for expensive objectives with many parameters."""

import copyreg as _copyreg
from typing import Any as _Any

from optuna_newtonbo._study.monitoring.botorch_export import to_botorch
from optuna_newtonbo._study.monitoring.fit_posterior import posterior
from optuna_newtonbo._study.monitoring.inspection import TrustRegion, trust_regions
from optuna_newtonbo._study.monitoring.plots import plot_param_relevances, plot_trust_regions
from optuna_newtonbo._study.monitoring.prediction import predict
from optuna_newtonbo._study.monitoring.recommendation import Recommendation, recommend
from optuna_newtonbo._study.monitoring.stopping import ConvergenceCallback
from optuna_newtonbo._study.pruners.newtonbo import NewtonBOPruner
from optuna_newtonbo._study.pruners.race import race
from optuna_newtonbo._study.reports.dashboard import DashboardCallback
from optuna_newtonbo._study.reports.diagnosis import diagnose
from optuna_newtonbo._study.samplers.newtonbo import NewtonBOSampler
from optuna_newtonbo._study.samplers.pes import PESSampler
from optuna_newtonbo._study.storage import old_pickles as _old_pickles
from optuna_newtonbo._study.storage.residuals import report_residuals

__all__ = [
    "ConvergenceCallback",
    "DashboardCallback",
    "NewtonBOPruner",
    "NewtonBOSampler",
    "PESSampler",
    "Recommendation",
    "TrustRegion",
    "diagnose",
    "plot_param_relevances",
    "plot_trust_regions",
    "posterior",
    "predict",
    "race",
    "recommend",
    "report_residuals",
    "to_botorch",
    "trust_regions",
]


def _new(name: str) -> _Any:
    """Pickles call this, since a class's own module is private and may move."""
    return object.__new__(globals()[name])


def _reduce(instance: _Any) -> tuple[_Any, ...]:
    return _new, (type(instance).__name__,), instance.__reduce_ex__(2)[2]


_PUBLIC = {_name: globals()[_name] for _name in __all__}
for _value in _PUBLIC.values():
    if isinstance(_value, type):
        _copyreg.pickle(_value, _reduce)
_old_pickles.register_modules(_PUBLIC)
