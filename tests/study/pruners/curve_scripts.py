"""Generated scripts whose learning curves have many shapes and lengths.

`python -m tests.study.pruners.curve_scripts 20` runs so many of each kind with our pruner and with
none, for the same epochs.
"""

import math
import sys

import numpy as np
import optuna

from optuna_newtonbo import NewtonBOPruner, NewtonBOSampler
from tests.helpers import seeds


def _early_stopping(loss, x, n):
    return loss + np.exp(-5 * np.linspace(0, 1, int(n * 6 ** (0.5 - x[0])) + 2)[1:])


def _progress(n):
    return np.arange(1, n + 1) / n


# From the final loss, the point's offsets from the optimum in [0, 1], and the epochs, to a curve.
KINDS = {
    "plain": lambda loss, x, n: loss + 0.1 / _progress(n) ** 0.5 - 0.1,
    "warm-up": lambda loss, x, n: 1 + (loss - 1) * np.maximum(2 * _progress(n) - 1, 0),
    "crossing": lambda loss, x, n: loss + (2 - 2 * loss) * (1 - _progress(n)) ** 2,
    "late drop": lambda loss, x, n: np.where(_progress(n) > 0.8, loss, 1.5 - 0.5 * x[0]),
    "slow learners": _early_stopping,
    "overfitting": lambda loss, x, n: loss + np.square(_progress(n) - 0.3 - 0.6 * x[1]),
    "not finite at first": lambda loss, x, n: np.where(
        _progress(n) > 0.5 - 0.4 * x[0], loss, np.inf
    ),
    "diverging": lambda loss, x, n: np.where(_progress(n) > 0.2 + 2 * (1 - x[0]), np.nan, loss),
    "noisy": lambda loss, x, n: loss + 0.3 * (1 - _progress(n)) * np.sin(1e4 * x[0] * _progress(n)),
}


def regret(kind, seed, pruner, n_trainings=25):
    rng = np.random.default_rng(seed)
    optimum, n_epochs = rng.uniform(0.1, 0.9, rng.integers(2, 7)), int(rng.integers(8, 40))
    study = optuna.create_study(sampler=NewtonBOSampler(seed=seed), pruner=pruner)
    left, best = n_trainings * n_epochs, math.inf
    while left > 0:
        trial = study.ask()
        x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(len(optimum))])
        loss = float(np.abs(x - optimum).mean())
        curve = KINDS[kind](loss, np.abs(x - optimum) / np.maximum(optimum, 1 - optimum), n_epochs)
        for epoch, value in enumerate(curve, 1):
            trial.report(value, epoch)
            left -= 1
            if trial.should_prune():
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                break
        else:
            result = curve.min() if kind == "overfitting" else curve[-1]
            study.tell(trial, result if math.isfinite(result) else math.inf)
            best = min(best, loss) if left >= 0 and math.isfinite(result) else best
    return best


def log_ratios(kind, seeds):
    """Of the regret with our pruner to that without."""
    pruners = NewtonBOPruner, optuna.pruners.NopPruner
    return -np.diff(np.log([[regret(kind, s, make()) for make in pruners] for s in seeds]))[:, 0]


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    for kind in sys.argv[2:] or KINDS:
        found = log_ratios(kind, seeds(int(sys.argv[1])))
        margins = np.array([0, -2, 2]) * found.std(ddof=1) / len(found) ** 0.5
        print("{}: {:.2f} [{:.2f}, {:.2f}]".format(kind, *np.exp(found.mean() + margins)))
