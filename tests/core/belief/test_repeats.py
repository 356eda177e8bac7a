import numpy as np
import pytest
from optuna.trial import FixedTrial

from optuna_newtonbo import recommend, trust_regions
from tests.helpers import assert_distinct, bowl, kinds, new_study, points, run, seeds, table_of


def lucky(seed):
    """The lucky trial lies apart from the others, so a smooth fit alone would not doubt it."""
    rng, study = np.random.default_rng(seed), new_study(seed=seed)
    study.enqueue_trial({f"x{i}": 0.9 for i in range(3)})
    study.optimize(lambda t: bowl(t, 3) + rng.normal(0, 0.01) - 3 * (t.number == 0), n_trials=50)
    return study


def test_a_value_far_too_good_is_repeated_and_then_holds_neither_search_nor_recommendation():
    for study in map(lucky, seeds(3)):
        assert study.trials[kinds(study).index("repeat")].params == study.trials[0].params
        assert kinds(study).count("repeat") <= 3
        assert trust_regions(study)[0].center["x0"] == pytest.approx(0.3, abs=0.2)
        assert bowl(FixedTrial(recommend(study).params), 3) < 0.02
        assert table_of(study).Y[0, 0] == study.trials[0].value


@pytest.mark.parametrize("deterministic", [False, True])
def test_an_optimum_at_exactly_a_bound_is_believed(deterministic):
    def objective(trial):
        return bowl(trial, 2) + (dropout := trial.suggest_float("dropout", 0, 0.5)) + (dropout > 0)

    study = new_study(seed=seeds(1)[0], deterministic_objective=deterministic)
    study.enqueue_trial({"dropout": 0.0, "x0": 0.4, "x1": 0.4})
    study.optimize(objective, n_trials=30)
    point = recommend(study)
    assert (point.params, point.value, point.std) == (study.best_params, study.best_value, 0)


def test_one_repeat_tells_ripples_from_noise():
    def ripples(trial):
        return bowl(trial) - sum(np.cos(60 * x) for x in trial.params.values()) / 10

    for seed in seeds(2):
        study = run(ripples, 45, seed=seed)
        assert kinds(study).count("repeat") == 1
        assert recommend(study).params == study.best_params


def test_nothing_is_repeated_while_a_small_grid_has_untried_points():
    def objective(trial):
        value = sum((trial.suggest_int(name, 1, 9) - 3) ** 2 for name in "ab")
        return value + np.random.default_rng(trial.number).normal(0, 9) - 300 * (trial.number == 1)

    assert_distinct(points(run(objective, 45)))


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
