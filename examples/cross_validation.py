"""Tune a kernel classifier by racing over ten folds, and count the fits beside TPE."""

import argparse

import optuna
from sklearn.datasets import load_breast_cancer
from sklearn.decomposition import PCA
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from optuna_newtonbo import NewtonBOSampler, race

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--fits", type=int, default=300, help="the budget of each sampler")
parser.add_argument("--seeds", type=int, default=3, help="how many comparisons to make")
args = parser.parse_args()

X, y = load_breast_cancer(return_X_y=True)
splits = list(StratifiedKFold(10, shuffle=True, random_state=0).split(X, y))


def make_model(trial: optuna.Trial):
    return make_pipeline(
        StandardScaler(),
        PCA(trial.suggest_int("components", 1, 30, log=True)),
        Nystroem(
            gamma=trial.suggest_float("gamma", 1e-4, 10, log=True),
            n_components=trial.suggest_int("landmarks", 5, 100, log=True),
            random_state=0,
        ),
        LogisticRegression(C=trial.suggest_float("C", 1e-2, 1e4, log=True), solver="liblinear"),
    )


def tune(sampler: optuna.samplers.BaseSampler, races: bool) -> list[tuple[int, float]]:
    """After each trial, the fits so far and the best mean loss."""
    losses, progress = [], []

    def objective(trial: optuna.Trial) -> float:
        model = make_model(trial)

        def loss(split) -> float:
            losses.append(-cross_val_score(model, X, y, cv=[split], scoring="neg_log_loss")[0])
            return losses[-1]

        return race(trial, splits, loss) if races else sum(map(loss, splits)) / len(splits)

    study = optuna.create_study(sampler=sampler)
    while not progress or len(losses) < args.fits:
        study.optimize(objective, n_trials=1)
        progress.append((len(losses), study.best_value))
    return progress


optuna.logging.set_verbosity(optuna.logging.ERROR)
for seed in range(args.seeds):
    ours = tune(NewtonBOSampler(seed=seed), races=True)
    tpe = tune(optuna.samplers.TPESampler(seed=seed), races=False)
    level = max(ours[-1][1], tpe[-1][1])
    print(f"Seed {seed}")
    for name, progress in [("Newton-BO with race", ours), ("TPE on every fold", tpe)]:
        needed = next(fits for fits, best in progress if best <= level)
        print(
            f"  {name:<19}  needed {needed:>3} fits for a log loss of {level:.4f}, "
            f"and ended at {progress[-1][1]:.4f} after {len(progress)} trials"
        )
