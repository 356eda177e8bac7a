"""An Optuna sampler for expensive objectives with many parameters."""

from optuna_newtonbo._study.dashboard import DashboardCallback
from optuna_newtonbo._study.inspection import TrustRegion, trust_regions
from optuna_newtonbo._study.pes_sampler import PESSampler
from optuna_newtonbo._study.plots import plot_param_relevances, plot_trust_regions
from optuna_newtonbo._study.sampler import NewtonBOSampler

__all__ = [
    "DashboardCallback",
    "NewtonBOSampler",
    "PESSampler",
    "TrustRegion",
    "plot_param_relevances",
    "plot_trust_regions",
    "trust_regions",
]
