import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import optuna

from benchmarks import ablations
from optuna_newtonbo import NewtonBOSampler
from optuna_newtonbo._study.monitoring.study_model import arrange
from optuna_newtonbo._study.storage.record import KEY
from optuna_newtonbo._study.trials.reader import read_study

# Tests of the search's quality add this to their seeds, and must hold for any value.
FIRST_SEED = int(os.environ.get("NEWTONBO_FIRST_SEED", 0))
ROOT = Path(__file__).parents[1]
# The kinds of trial that the model chooses.
SEARCHED = {
    "step",
    "restart",
    "global",
    "mutation",
    "coarse",
    "rank",
    "repeat",
    "sharpen",
    "fill",
    "reach",
}


def seeds(count):
    return range(FIRST_SEED, FIRST_SEED + count)


def mostly(holds, all_seeds):
    """Whether it holds for most seeds, as for their median. It stops once that is decided."""
    verdicts = []
    for seed in all_seeds:
        verdicts.append(bool(holds(seed)))
        if 2 * verdicts.count(verdicts[-1]) > len(all_seeds):
            return verdicts[-1]
    return False


def bowl(trial, dim=4, bottom=0.3):
    return sum((trial.suggest_float(f"x{i}", 0, 1) - bottom) ** 2 for i in range(dim))


def terraces(trial):
    """A region soon finds nothing more to gain here."""
    return round(bowl(trial), 1)


def new_study(*, seed=0, storage=None, name=None, pruner=None, directions=None, **arguments):
    return optuna.create_study(
        sampler=NewtonBOSampler(seed=seed, **arguments),
        storage=storage,
        study_name=name,
        pruner=pruner,
        directions=directions,
        load_if_exists=True,
    )


def run(objective, n_trials, **arguments):
    study = new_study(**arguments)
    study.optimize(objective, n_trials=n_trials)
    return study


def table_of(study):
    return arrange(read_study(study))[1]


def study_with(search, seed=0, **options):
    """``search`` is "default", or the name of an ablation."""
    sampler = NewtonBOSampler(seed=seed) if search == "default" else ablations.build(search, seed)
    return optuna.create_study(sampler=sampler, **options)


def best_with(search, objective, n_trials, seed, first=None):
    study = study_with(search, seed)
    if first:
        study.enqueue_trial(first)
    study.optimize(objective, n_trials=n_trials)
    return study.best_value


def records(study):
    return [trial.system_attrs.get(KEY, {}) for trial in study.get_trials(deepcopy=False)]


def kinds(study):
    return [record.get("kind") for record in records(study)]


def points(study):
    trials = study.get_trials(deepcopy=False)
    return [tuple(value for _, value in sorted(trial.params.items())) for trial in trials]


def assert_distinct(items):
    assert len(set(items)) == len(items)


def finite_differences(function, x, step=1e-5):
    offsets = step * np.eye(len(x))
    return np.array([(function(x + e) - function(x - e)) / (2 * step) for e in offsets])


def python(*arguments, cwd=ROOT, check=True):
    command = [sys.executable, *map(str, arguments)]
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert not check or result.returncode == 0, result.stdout + result.stderr
    return result


def wait_for_port(port):
    for _ in range(300):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    raise TimeoutError("the server did not start")
