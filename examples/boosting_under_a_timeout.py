"""Tune gradient boosting for a few seconds, and then again on next month's data."""

import argparse

import optuna
from sklearn.datasets import make_friedman1
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.metrics import root_mean_squared_error

from optuna_newtonbo import NewtonBOSampler

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--timeout", type=float, default=10, help="seconds for each study")
timeout = parser.parse_args().timeout
optuna.logging.set_verbosity(optuna.logging.WARNING)


def tune(label: str, month: int, sampler: optuna.samplers.BaseSampler) -> optuna.Study:
    X, y = make_friedman1(1000, noise=month, random_state=month)

    def objective(trial: optuna.Trial) -> float:
        model = GradientBoostingRegressor(
            n_estimators=trial.suggest_int("n_estimators", 5, 500, log=True),
            learning_rate=trial.suggest_float("learning_rate", 0.003, 1, log=True),
            max_depth=trial.suggest_int("max_depth", 1, 8),
            subsample=trial.suggest_float("subsample", 0.2, 1),
            max_features=trial.suggest_float("max_features", 0.1, 1),
            random_state=0,
        )
        return root_mean_squared_error(y[500:], model.fit(X[:500], y[:500]).predict(X[500:]))

    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, timeout=timeout)
    first, best = study.trials[0].value, study.best_value
    print(f"{label}: error {first:.3f} at first, {best:.3f} after {len(study.trials)} trials")
    return study


january = tune("January", 1, NewtonBOSampler(seed=0, cost_func="duration"))
tune("February, from cold", 2, NewtonBOSampler(seed=0, cost_func="duration"))
tune(
    "February, from January",
    2,
    NewtonBOSampler(seed=0, cost_func="duration", earlier_studies=[january]),
)
