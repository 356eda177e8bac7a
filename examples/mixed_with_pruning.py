"""Tune a small neural network: floats, integers, categories, a conditional part, and pruning."""

import optuna
from sklearn.datasets import load_digits
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

from optuna_newtonbo import NewtonBOPruner, NewtonBOSampler

EPOCHS, TRIALS = 12, 25
X, y = load_digits(return_X_y=True)
X_train, X_valid, y_train, y_valid = train_test_split(X / 16, y, random_state=0)


def objective(trial: optuna.Trial) -> float:
    solver = trial.suggest_categorical("solver", ["adam", "sgd"])
    model = MLPClassifier(
        hidden_layer_sizes=[trial.suggest_int("width", 8, 128, log=True)]
        * trial.suggest_int("depth", 1, 3),
        activation=trial.suggest_categorical("activation", ["relu", "tanh"]),
        alpha=trial.suggest_float("weight_decay", 1e-6, 1.0, log=True),
        batch_size=trial.suggest_int("batch_size", 32, 256, step=32),
        learning_rate_init=trial.suggest_float("learning_rate", 1e-4, 0.3, log=True),
        solver=solver,
        momentum=trial.suggest_float("momentum", 0.0, 0.99) if solver == "sgd" else 0.0,
        random_state=0,
    )
    for epoch in range(EPOCHS):
        model.partial_fit(X_train, y_train, classes=range(10))
        loss = log_loss(y_valid, model.predict_proba(X_valid))
        trial.report(loss, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return loss


optuna.logging.set_verbosity(optuna.logging.ERROR)
for name, sampler, pruner in [
    ("Newton-BO", NewtonBOSampler(seed=0), NewtonBOPruner()),
    ("TPE with its default pruner", optuna.samplers.TPESampler(seed=0), None),
]:
    study = optuna.create_study(sampler=sampler, pruner=pruner)
    study.optimize(objective, n_trials=TRIALS)
    saved = EPOCHS * TRIALS - sum(len(trial.intermediate_values) for trial in study.trials)
    print(
        f"{name}: validation loss {study.best_value:.3f}, {saved} of {EPOCHS * TRIALS} epochs saved"
    )
