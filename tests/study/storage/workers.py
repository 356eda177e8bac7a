"""What the worker processes of the storage tests run."""

import time

import optuna
from optuna.storages.journal import JournalFileBackend

from optuna_newtonbo import NewtonBOSampler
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
