import numpy as np
from optuna.trial import FixedTrial

from optuna_newtonbo import recommend
from tests.helpers import bowl, new_study, run, seeds


def test_one_value_that_is_far_too_good_holds_neither_the_search_nor_the_recommendation():
    late, advised = [], []
    for seed in seeds(3):
        rng = np.random.default_rng(seed)
        study = run(
            lambda t, rng=rng: bowl(t, 3) + rng.normal(0, 0.01) - 3 * (t.number == 2), 50, seed=seed
        )
        late += [bowl(trial, 3) for trial in study.trials[30:]]
        advised.append(bowl(FixedTrial(recommend(study).params), 3))
    assert np.median(late) < 0.05
    assert max(advised) < 0.02


def test_a_narrow_optimum_that_is_real_is_kept():
    def needle(trial):
        return bowl(trial, 3) - 3 * np.exp(-bowl(trial, 3, 0.8) / 0.005**2)

    study = new_study(seed=seeds(1)[0])
    study.enqueue_trial({f"x{i}": 0.801 for i in range(3)})
    study.optimize(needle, n_trials=40)
    assert needle(FixedTrial(recommend(study).params)) <= study.trials[0].value


def test_a_seed_among_the_parameters_keeps_varying():
    def simulation(trial):
        shift = np.random.default_rng(trial.suggest_int("seed", 0, 10**6)).normal(0, 0.05)
        return bowl(trial, 2, 0.3 + shift)

    for seed in seeds(2):
        used = [trial.params["seed"] for trial in run(simulation, 50, seed=seed).trials]
        assert max(map(used.count, used)) <= 3
