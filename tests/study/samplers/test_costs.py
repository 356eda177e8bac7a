"""Trials of unequal cost."""

import math
import time

import numpy as np
import optuna
import pytest

from tests.helpers import bowl, kinds, new_study, points, run


def cost(trial):
    return 100 ** trial.params["size"]


def idle_size(trial):
    return bowl(trial, 3) + 0 * trial.suggest_float("size", 0, 1)


def test_a_size_that_gains_nothing_is_kept_small():
    def spent(**arguments):
        studies = [run(idle_size, 30, seed=seed, **arguments) for seed in range(9)]
        assert np.median([study.best_value for study in studies]) < 1e-3
        return sum(cost(trial) for study in studies for trial in study.trials)

    assert spent(cost_func=cost) < spent() / 2


def test_an_optimum_at_the_dear_end_is_found():
    def objective(trial):
        return bowl(trial, 2) + 0.3 * (1 - trial.suggest_float("size", 0, 1))

    values = [run(objective, 35, seed=seed, cost_func=cost).best_value for seed in range(3)]
    assert max(values) < 0.01


def test_durations_are_read_and_added_trials_have_none():
    def objective(trial):
        value = idle_size(trial)
        time.sleep(cost(trial) / 1000)
        return value

    study = new_study(cost_func="duration")
    for trial in run(idle_size, 3, seed=1).trials:
        copy = {"params": trial.params, "distributions": trial.distributions, "value": trial.value}
        study.add_trial(optuna.create_trial(**copy))
    study.optimize(objective, n_trials=10)
    with study.sampler._cache(study) as cache:
        paid = cache._costs.of(cache.arrays.trials, cache.reader.records).paid
    assert np.isnan(paid[:3]).all()
    assert paid[3:].tolist() == [trial.duration.total_seconds() for trial in study.trials[3:-1]]


@pytest.mark.parametrize("function", [lambda t: 0, lambda t: None, lambda t: t.user_attrs["cost"]])
def test_unknown_costs_change_nothing_and_warn_once(function):
    with pytest.warns(RuntimeWarning, match="cost_func has given no trial a cost") as caught:
        study = run(bowl, 14, cost_func=function)
    assert len(caught) == 1
    assert points(study) == points(run(bowl, 14))


@pytest.mark.parametrize("value", [-1, math.inf, "3"])
def test_an_impossible_cost_is_a_clear_error(value):
    with pytest.raises(ValueError, match=f"cost_func gave {value!r} for trial 0"):
        run(bowl, 2, cost_func=lambda trial: value)


@pytest.mark.parametrize("n_objectives", [1, 2])
def test_it_works_with_branches_failures_workers_and_constraints(n_objectives):
    study = new_study(
        directions=["minimize"] * n_objectives,
        cost_func=lambda trial: trial.user_attrs["cost"],
        constraints_func=lambda trial: [0.2 - trial.params["x0"]],
    )
    for _ in range(12):
        for trial in [study.ask() for _ in range(3)]:
            value = bowl(trial, 2)
            if trial.number % 7 == 6:
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
                continue
            deep = trial.suggest_categorical("deep", [False, True])
            trial.set_user_attr("cost", 10 * trial.suggest_int("layers", 2, 9) if deep else 1)
            study.tell(trial, [value, 1 - trial.params["x1"]][:n_objectives])
    assert "fallback" not in kinds(study)
    with study.sampler._cache(study) as cache:
        table, *_ = cache.prepare(study, study.trials[-1], cache.offer(35))
    shallow, deep = table.cost_penalty[-2:]
    assert deep - shallow > 1


@pytest.mark.parametrize("ending", [MemoryError, optuna.TrialPruned])
def test_the_cost_of_an_unfinished_trial_never_ends_the_study(ending):
    def objective(trial):
        value = bowl(trial)
        if trial.number == 3:
            raise ending
        trial.report(value, 5)
        return value

    study = new_study(cost_func=lambda trial: max(trial.intermediate_values))
    study.optimize(objective, n_trials=12, catch=Exception)
    assert [trial.number for trial in study.trials if trial.value is None] == [3]
