from optuna_newtonbo import NewtonBOSampler, PESSampler

__all__ = ["NewtonBOSampler", "PESSampler"]
