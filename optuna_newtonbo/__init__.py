"""An Optuna sampler for expensive objectives with many parameters."""

from optuna_newtonbo._study.pes_sampler import PESSampler
from optuna_newtonbo._study.sampler import NewtonBOSampler

__all__ = ["NewtonBOSampler", "PESSampler"]
