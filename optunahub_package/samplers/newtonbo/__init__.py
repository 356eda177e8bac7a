from optuna_newtonbo import NewtonBOPruner, NewtonBOSampler, PESSampler

__all__ = ["NewtonBOPruner", "NewtonBOSampler", "PESSampler"]
