"""What the worker processes of the storage tests run."""

import time

import numpy as np
import optuna
from optuna.storages.journal import JournalFileBackend

from optuna_newtonbo import NewtonBOSampler, report_residuals
from tests.helpers import bowl


def open_storage(address):
    if address.startswith("journal:"):
        return optuna.storages.JournalStorage(JournalFileBackend(address.removeprefix("journal:")))
    if address.startswith("grpc:"):
        return optuna.storages.GrpcStorageProxy(host="127.0.0.1", port=int(address[5:]))
    return optuna.storages.RDBStorage(address)


def slow_bowl(trial):
    value = bowl(trial, 8)
    time.sleep(0.01)
    return value


def work(address, name, n_trials):
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = NewtonBOSampler(seed=0, n_startup_trials=5)
    study = optuna.load_study(study_name=name, storage=open_storage(address), sampler=sampler)
    study.optimize(slow_bowl, n_trials=n_trials)


def wave_fit(trial):
    """Its vector is long enough to be folded. A stored fixture holds its trials."""
    times = np.linspace(0, 3, 2000)
    weights = np.array([trial.suggest_float(f"x{i}", 0, 1) - 0.3 for i in range(6)])
    residuals = np.cos(np.outer(times, np.arange(6)) / 2) @ weights
    for epoch in range(1, 5):
        trial.report(np.mean(residuals**2) + 1 / epoch, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    report_residuals(trial, residuals)
    return np.mean(residuals**2)
