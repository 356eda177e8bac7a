"""Studies that are rejected, unlucky, edited or narrow, each on several seeds."""

import numpy as np
import optuna
import pytest

from optuna_newtonbo._core.belief.belief import Belief
from tests.helpers import bowl, kinds, mostly, new_study, points, run


def test_the_model_starts_from_the_first_valid_result():
    def objective(trial):
        value, x = bowl(trial), list(trial.params.values())
        if x != sorted(x):
            raise optuna.TrialPruned
        return value

    n_valid = []
    for seed in range(3):
        study = new_study(seed=seed)
        study.enqueue_trial({"x0": 0.3, "x1": 0.5, "x2": 0.7, "x3": 0.9})
        study.optimize(objective, n_trials=50)
        assert kinds(study).count("start") < 6
        n_valid.append(sum(trial.value is not None for trial in study.trials))
    # Random search would get two.
    assert np.median(n_valid) >= 16


@pytest.mark.parametrize(
    "collapse",
    [lambda loss, rng: 0.9, lambda loss, rng: rng.uniform(0.5, 1), lambda loss, rng: loss + 0.3],
    ids=["to one level", "to any level", "by a step"],
)
def test_unlucky_runs_do_not_bend_the_model(collapse):
    def regret(seed):
        rng = np.random.default_rng(seed)

        def objective(trial):
            loss = 0.2 * bowl(trial, 5)
            return collapse(loss, rng) if rng.random() < 0.15 else loss

        return run(objective, 60, seed=seed).best_value

    assert mostly(lambda seed: regret(seed) < 2e-4, range(5))


@pytest.mark.parametrize(("unlucky", "n_bounds"), [({20}, 0), ({15, 20, 25, 30}, 1)])
def test_only_several_unlucky_runs_start_a_model_of_failures(unlucky, n_bounds):
    study = run(lambda trial: 0.2 * bowl(trial) + 0.9 * (trial.number in unlucky), 40)
    bowl(study.ask())
    with study.sampler._cache(study) as cache:
        table = cache.arrays.table([], np.empty((0, 4)))
        belief = Belief(cache.surrogates, table)
    assert not unlucky & set(belief.near_best[0].rows)
    assert len(belief.constraints) == n_bounds


def test_a_real_cliff_is_still_seen():
    def objective(trial):
        value = 0.2 * bowl(trial)
        return 0.9 if trial.params["x0"] < 0.4 else value

    studies = [run(objective, 60, seed=seed) for seed in range(3)]
    assert np.mean([t.value == 0.9 for study in studies for t in study.trials[20:]]) < 0.35
    assert np.median([study.best_value for study in studies]) < 0.2 * 0.013


def test_a_float_at_its_bound_does_not_make_a_trial_new():
    def objective(trial):
        cell = abs(trial.suggest_int("a", 1, 9) - 4) + abs(trial.suggest_int("b", 1, 9) - 6)
        return cell / 10 - trial.suggest_float("share", 0.5, 1)

    for seed in range(3):
        assert len(np.unique(np.round(points(run(objective, 60, seed=seed)), 5), axis=0)) >= 59


@pytest.mark.parametrize("constants", [(0.65, 0.7), (0.8, 0.8), (0.1, 0.3)])
def test_constants_that_become_parameters_are_not_taken_for_the_middle(constants):
    def objective(trial):
        loss, edited = bowl(trial, 3), trial.number >= 30
        a, b = [trial.suggest_float(name, 0, 1) for name in "ab"] if edited else constants
        return loss + 3 * ((a - 0.8) ** 2 + (b - 0.8) ** 2)

    studies = [run(objective, 60, seed=seed, warn_independent_sampling=False) for seed in range(3)]
    assert np.median([min(t.value for t in study.trials[30:]) for study in studies]) < 0.005


def test_a_branch_that_is_useless_in_most_of_its_range_is_not_given_up():
    def objective(trial):
        kernel, loss = trial.suggest_categorical("kernel", ["a", "b", "c"]), 0.1 * bowl(trial, 2)
        if kernel != "c":
            return 0.1 + loss
        return loss if abs(trial.suggest_float("gamma", 0, 1) - 0.8) < 0.15 else 0.9

    assert sum(run(objective, 40, seed=seed).best_params["kernel"] == "c" for seed in range(8)) >= 6


def test_the_quick_start_converges_on_every_seed():
    def objective(trial):
        return sum((trial.suggest_float(f"x{i}", -5, 5) - i / 10) ** 2 for i in range(30))

    assert max(run(objective, 100, seed=seed).best_value for seed in range(4)) < 1e-5
