"""An Optuna sampler for expensive objectives with many parameters."""

from optuna_newtonbo._study.monitoring.dashboard import DashboardCallback
from optuna_newtonbo._study.monitoring.inspection import TrustRegion, trust_regions
from optuna_newtonbo._study.monitoring.plots import plot_param_relevances, plot_trust_regions
from optuna_newtonbo._study.monitoring.recommendation import Recommendation, recommend
from optuna_newtonbo._study.monitoring.stopping import ConvergenceCallback
from optuna_newtonbo._study.samplers.newtonbo import NewtonBOSampler
from optuna_newtonbo._study.samplers.pes import PESSampler
from optuna_newtonbo._study.storage import old_pickles as _old_pickles

__all__ = [
    "ConvergenceCallback",
    "DashboardCallback",
    "NewtonBOSampler",
    "PESSampler",
    "Recommendation",
    "TrustRegion",
    "plot_param_relevances",
    "plot_trust_regions",
    "recommend",
    "trust_regions",
]

# A pickle names a class by its module, and only this one is sure to stay.
for _name in __all__:
    globals()[_name].__module__ = __name__
_old_pickles.register_modules({_name: globals()[_name] for _name in __all__})
