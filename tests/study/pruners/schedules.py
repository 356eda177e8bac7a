"""Trainings in which a high learning rate looks poor until a schedule lowers it.

`python -m tests.study.pruners.schedules 20` runs so many of each kind with our pruner and with
none, for the same epochs.
"""

import math
import sys

import numpy as np
import optuna

from optuna_newtonbo import NewtonBOPruner, NewtonBOSampler
from tests.helpers import seeds

EPOCHS = np.arange(1, 21)
# From the rate, to the loss that it adds in each epoch.
KINDS = {
    "one drop": lambda rate: rate * (EPOCHS < 16),
    "two drops": lambda rate: 0.5 * rate**0.5 * 0.1 ** ((EPOCHS > 10) + 1.0 * (EPOCHS > 15)),
    "cosine": lambda rate: 2 * rate * (1 + np.cos(np.pi * EPOCHS / 20)) / 2,
    "one cycle": lambda rate: rate**0.5 * np.interp(EPOCHS, [0, 6, 20], [0.1, 1, 0]),
    "linear, by the logarithm": lambda rate: 0.03 * math.log(1e3 * rate) * (1 - EPOCHS / 20),
}


def regret(kind, seed, pruner, n_trainings=40):
    def final(params):
        rate, *others = params.values()
        return 0.02 * math.log10(rate / 0.4) ** 2 + sum((x - 0.3) ** 2 for x in others)

    def objective(trial):
        rate = trial.suggest_float("rate", 1e-3, 1, log=True)
        trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        excess = KINDS[kind](rate) - KINDS[kind](rate)[-1]
        curve = final(trial.params) + excess + 0.3 / EPOCHS + rng.normal(0, 0.003, len(EPOCHS))
        for epoch, value in zip(EPOCHS.tolist(), curve, strict=True):
            trial.report(value, epoch)
            if trial.should_prune():
                raise optuna.TrialPruned
        return curve[-1]

    rng, left = np.random.default_rng(seed), n_trainings * len(EPOCHS)
    study = optuna.create_study(sampler=NewtonBOSampler(seed=seed), pruner=pruner)
    while left > 0:
        study.optimize(objective, 1)
        left -= len(study.get_trials(deepcopy=False)[-1].intermediate_values)
    return final(study.best_params)


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    for kind in sys.argv[2:] or KINDS:
        for make in (NewtonBOPruner, optuna.pruners.NopPruner):
            found = np.array([regret(kind, seed, make()) for seed in seeds(int(sys.argv[1]))])
            print(
                f"{kind}, {make.__name__}: above 0.005 in {np.sum(found > 0.005)} of {len(found)}"
            )
