"""Tune a support vector machine by racing over ten folds, and count the fits beside TPE."""

import optuna
from sklearn.datasets import load_diabetes
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from optuna_newtonbo import NewtonBOSampler, race

FITS = 300
X, y = load_diabetes(return_X_y=True)
splits = list(KFold(10, shuffle=True, random_state=0).split(X))


def make_model(trial: optuna.Trial):
    regressor = SVR(
        C=trial.suggest_float("C", 0.1, 1e4, log=True),
        gamma=trial.suggest_float("gamma", 1e-4, 10, log=True),
        epsilon=trial.suggest_float("epsilon", 0.1, 100, log=True),
    )
    return make_pipeline(StandardScaler(), regressor)


def tune(sampler: optuna.samplers.BaseSampler, races: bool) -> list[tuple[int, float]]:
    """After each trial, the fits so far and the best mean R²."""
    fits, progress = [], []

    def objective(trial: optuna.Trial) -> float:
        model = make_model(trial)

        def score(split) -> float:
            fits.append(cross_val_score(model, X, y, cv=[split])[0])
            return fits[-1]

        return race(trial, splits, score) if races else sum(map(score, splits)) / len(splits)

    study = optuna.create_study(sampler=sampler, direction="maximize")
    while len(fits) < FITS:
        study.optimize(objective, n_trials=1)
        progress.append((len(fits), study.best_value))
    return progress


optuna.logging.set_verbosity(optuna.logging.ERROR)
ours = tune(NewtonBOSampler(seed=0), races=True)
tpe = tune(optuna.samplers.TPESampler(seed=0), races=False)
for name, progress in [("Newton-BO with race", ours), ("TPE on every fold", tpe)]:
    print(f"{name}: R² {progress[-1][1]:.4f} after {len(progress)} trials, {progress[-1][0]} fits")
level = min(ours[-1][1], tpe[-1][1])
needed = [next(fits for fits, best in progress if best >= level) for progress in (ours, tpe)]
print(f"To reach R² {level:.4f}, racing needed {needed[0]} fits and TPE {needed[1]}.")
