import numpy as np
import optuna

from optuna_newtonbo import NewtonBOSampler
from tests.helpers import best_with, mostly, seeds

START = {f"x{i:02d}": 0.25 + i % 2 / 2 for i in range(12)}


def wells(trial):
    x = np.array([trial.suggest_float(name, 0, 1) for name in START])
    return np.minimum(30 * (x - 0.25) ** 2, 0.5 + 30 * (x - 0.75) ** 2).sum()


def test_each_parameter_leaves_its_own_poor_basin_even_if_one_cannot_move():
    def best(seed):
        sampler = NewtonBOSampler(seed=seed, is_valid=lambda params: params["x00"] < 0.5)
        study = optuna.create_study(sampler=sampler)
        study.enqueue_trial(START)
        study.optimize(wells, n_trials=180, callbacks=[lambda s, t: t.value < 0.3 and s.stop()])
        return study.best_value

    # Each of the six that stays costs 0.5.
    without = best_with("no-mutation", wells, 180, seeds(1)[0], START)
    assert without > 0.3
    assert mostly(lambda seed: best(seed) < 0.3, seeds(3))
