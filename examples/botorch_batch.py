"""Pick a batch of trials with BoTorch, on the sampler's model. Needs the extra `botorch`."""

import optuna
from botorch.acquisition import qLogNoisyExpectedImprovement
from botorch.optim import optimize_acqf

from optuna_newtonbo import NewtonBOSampler, to_botorch


def objective(trial: optuna.Trial) -> float:
    return sum((trial.suggest_float(f"x{i}", -5, 5) - i) ** 2 for i in range(4))


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(sampler=NewtonBOSampler(seed=0, n_startup_trials=20))
study.optimize(objective, n_trials=20)
print(f"Best of 20 start trials: {study.best_value:.3g}")

fitted = to_botorch(study)
acquisition = qLogNoisyExpectedImprovement(fitted.model, X_baseline=fitted.model.train_inputs[0])
batch, _ = optimize_acqf(acquisition, fitted.bounds, q=4, num_restarts=2, raw_samples=64)
for row in batch:
    study.enqueue_trial(fitted.decode(row))
study.optimize(objective, n_trials=len(batch))
print(f"Best after a batch of 4: {study.best_value:.3g}")
