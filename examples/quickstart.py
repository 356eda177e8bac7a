import optuna

from optuna_newtonbo import NewtonBOSampler


def objective(trial: optuna.Trial) -> float:
    x = [trial.suggest_float(f"x{i}", -5, 5) for i in range(30)]
    return sum((value - i / 10) ** 2 for i, value in enumerate(x))


study = optuna.create_study(sampler=NewtonBOSampler(seed=0))
study.optimize(objective, n_trials=100)
print(f"From {study.trials[0].value:.1f} at the midpoint to {study.best_value:.2g}")
