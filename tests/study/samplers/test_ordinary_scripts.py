"""Scripts that were written for TPE, with only the sampler changed."""

import contextlib
import math
import signal

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution

from optuna_newtonbo import NewtonBOSampler, PESSampler
from optuna_newtonbo._core.acquisition import pes
from optuna_newtonbo._core.model import selection
from tests.helpers import (
    assert_distinct,
    bowl,
    kinds,
    mostly,
    new_study,
    points,
    records,
    run,
    terraces,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def late(study, first):
    return min(trial.value for trial in study.trials[first:] if trial.value is not None)


@pytest.mark.parametrize("make", [NewtonBOSampler, NewtonBOSampler.paper])
def test_a_bound_is_approached_and_never_touched(make):
    study = optuna.create_study(sampler=make(seed=0, n_startup_trials=5, n_trust_regions=1))
    study.enqueue_trial({"a": 0.5, "b": 0.5})
    study.optimize(lambda t: t.suggest_float("a", 0, 1) - t.suggest_float("b", 0, 1), n_trials=14)
    assert not {0, 0.5, 1} & set(np.float32(points(study)[1:]).ravel().tolist())
    assert study.best_value < -1 + 2e-6


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("enqueued", [False, True])
def test_the_first_trial_is_near_the_middle_but_not_all_zero_false_or_first(seed, enqueued):
    def objective(trial):
        for i in range(2):
            trial.suggest_categorical(f"flag{i}", [False, True])
            trial.suggest_int(f"shift{i}", -4, 4)
            trial.suggest_float(f"x{i}", -1, 1)
        return 0.0

    study = new_study(seed=seed)
    if enqueued:
        study.enqueue_trial({f"{n}{i}": 1 for n in ("flag", "shift", "x") for i in range(2)})
    study.optimize(objective, n_trials=1 + enqueued)
    flags, shifts, floats = np.reshape(points(study)[-1], (3, 2))
    assert flags.any()
    assert 0 < np.abs(shifts).max() <= 1
    assert np.all((np.abs(floats) > 0) & (np.abs(floats) < 0.05))


def test_a_branch_that_is_best_only_when_tuned_is_found():
    def objective(trial):
        k = trial.suggest_categorical("model", [0, 1, 2])
        distance = sum((trial.suggest_float(f"m{k}_{i}", 0, 1) - 0.85) ** 2 for i in range(2))
        return [0.1, 0.05, 0][k] + [0.2, 0.2, 2][k] * distance

    assert [run(objective, 55, seed=seed).best_params["model"] for seed in range(3)] == [2, 2, 2]


def test_one_name_with_a_range_for_each_branch_is_modelled():
    def objective(trial):
        small = trial.suggest_categorical("kind", ["large", "small"]) == "small"
        size = trial.suggest_float("size", *((0, 1) if small else (100, 200)))
        return (size - 0.2) ** 2 if small else 0.1 + (size / 100 - 1.9) ** 2

    assert run(objective, 35).best_value < 1e-5


def test_shares_whose_ranges_follow_each_other_are_tuned():
    def objective(trial):
        left, loss = 1.0, 0.0
        for i, wanted in enumerate([0.2, 0.5, 0.1]):
            share = trial.suggest_float(f"share{i}", 0, left)
            left, loss = left - share, loss + (share - wanted) ** 2
        return loss

    assert run(objective, 50).best_value < 1e-4


def test_equal_choices_are_one_choice():
    study = run(
        lambda t: t.suggest_categorical("c", [1, 1.0, 2, True]) + t.suggest_int("n", 1, 5), 10
    )
    assert_distinct(points(study))


def test_the_values_of_a_widened_range_are_tried():
    def objective(trial):
        model = trial.suggest_int("model", 0, 1 if trial.number < 15 else 4)
        return [0.1, 0.5, 0.9, 0, 0.9][model] + bowl(trial, 2)

    assert run(objective, 28).best_params["model"] == 3


@pytest.mark.parametrize("way", ["enqueued", "wrapper", "range"])
@pytest.mark.parametrize("value", [0.9, 1.7])
def test_the_rest_is_tuned_for_a_value_that_is_fixed_later(way, value):
    def objective(trial):
        pinned = way == "range" and trial.number >= 20
        p = trial.suggest_float("p", *((value, value) if pinned else (0, 1)))
        return bowl(trial, 2, p / 2) + (p - 0.1) ** 2

    study = run(objective, 20)
    if way == "wrapper":
        study.sampler = optuna.samplers.PartialFixedSampler({"p": value}, study.sampler)
    for _ in range(20 * (way == "enqueued")):
        study.enqueue_trial({"p": value})
    study.optimize(objective, n_trials=20)
    assert late(study, 20) - (value - 0.1) ** 2 < 2e-3


def test_a_parameter_added_to_a_grid_is_tuned_in_the_best_cell():
    def objective(trial):
        cost = abs(trial.suggest_int("n", 1, 4) - 3)
        return cost + (bowl(trial, 1) + 0.5 if trial.number >= 4 else 0)

    # The first four trials lack the 0.5, which looks like noise, so single seeds scatter.
    assert mostly(lambda seed: late(run(objective, 25, seed=seed), 4) < 0.501, range(5))


@pytest.mark.parametrize("error", [optuna.TrialPruned, ZeroDivisionError])
def test_a_pair_that_is_rejected_before_the_rest_is_not_tried_again(error):
    def objective(trial):
        if trial.suggest_int("a", 1, 12) % trial.suggest_int("b", 1, 6):
            raise error
        return bowl(trial, 2) + abs(trial.params["a"] - 8) / 10

    study = new_study()
    study.optimize(objective, n_trials=45, catch=ZeroDivisionError)
    assert_distinct(points(study))
    assert study.best_value < 0.02


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("shared_first", [False, True])
def test_one_crash_does_not_close_a_branch_for_good(error, shared_first):
    crashes = [error]

    def objective(trial):
        if shared_first:
            bowl(trial, 1)
        good = trial.suggest_categorical("good", [False, True])
        if good and crashes:
            raise crashes.pop()
        return bowl(trial, 2) + (not good)

    study = new_study()
    while len(study.trials) < 50:
        with contextlib.suppress(error):
            study.optimize(objective, n_trials=50 - len(study.trials))
    assert study.best_params["good"]


def test_a_branch_that_always_crashes_is_tried_ever_less_often():
    def objective(trial):
        return 1 / trial.suggest_categorical("divisor", [0, 1, 2]) + bowl(trial, 2)

    study = new_study()
    study.optimize(objective, n_trials=80, catch=ZeroDivisionError)
    assert 2 <= sum(trial.value is None for trial in study.trials) <= 4


def test_failures_by_chance_do_not_close_a_branch():
    crashes = [ZeroDivisionError]

    def objective(trial):
        good = trial.suggest_categorical("good", [False, True])
        if good and crashes:
            raise crashes.pop()
        if trial.number % 7 == 6:
            raise ZeroDivisionError
        return bowl(trial, 2) + (not good)

    study = new_study()
    study.optimize(objective, n_trials=30, catch=ZeroDivisionError)
    assert study.best_params["good"]


def test_cells_that_failed_in_an_outage_are_tried_again():
    def objective(trial):
        value = abs(trial.suggest_int("a", 1, 4) - 3) + abs(trial.suggest_int("b", 1, 4) - 2)
        return math.nan if trial.number < 16 else value

    assert run(objective, 32).best_value == 0


def test_reports_count_although_no_two_trials_share_a_step():
    def objective(trial):
        value = bowl(trial, 3)
        for epoch in (1, 2):
            trial.report(value + 2 - epoch, epoch * (1000 + trial.number))
            if trial.number > 3 and value > 0.01:
                raise optuna.TrialPruned
        return value

    assert mostly(lambda seed: run(objective, 30, seed=seed).best_value < 1e-3, range(5))


def test_a_penalty_is_recognised_when_most_trials_get_it():
    def objective(trial):
        value = bowl(trial, 3, 0.2)
        return value if trial.params["x0"] < 0.3 else 1e8

    study = run(objective, 40, n_startup_trials=10)
    assert [trial.value for trial in study.trials[:10]].count(1e8) > 5
    assert study.best_value < 1e-3


def test_a_plateau_is_covered_more_evenly_than_at_random():
    X = np.array(points(run(lambda trial: 0 * bowl(trial, 2), 50)))
    places = np.random.default_rng(0).random((2000, 1, 2))
    # Random points would leave 22% of the square this far from all of them.
    assert np.mean(np.linalg.norm(places - X, axis=2).min(1) > 0.1) < 0.08


def test_the_far_end_of_a_front_is_reached_across_orders_of_magnitude():
    def objective(trial):
        size = trial.suggest_float("size", 1, 1e9, log=True)
        return size**-0.1 + bowl(trial, 1), size

    study = run(objective, 40, directions=["minimize"] * 2)
    assert max(trial.values[1] for trial in study.best_trials) > 3e8


def test_constraints_func_is_stored_and_respected():
    study = run(bowl, 35, constraints_func=lambda t: np.array([0.6 - t.params["x0"]]))
    assert 0.09 <= study.best_value < 0.095
    assert all(type(trial.system_attrs["constraints"][0]) is float for trial in study.trials)
    with pytest.raises(ValueError, match="constraints_func gave NaN"):
        run(bowl, 1, constraints_func=lambda t: [math.nan])


def test_constraints_func_gets_the_trial_that_optunas_samplers_pass():
    seen = []
    for make in (NewtonBOSampler, optuna.samplers.TPESampler):
        sampler = make(
            constraints_func=lambda t: seen.append((t.state, t.values, [*t.params])) or [0]
        )
        optuna.create_study(sampler=sampler).optimize(bowl, n_trials=1)
    assert seen[0] == seen[1]


def test_unseeded_runs_differ_and_unseeded_workers_share_one_design():
    first, second = (run(bowl, 4, seed=None, name="same") for _ in range(2))
    assert not set(points(first)) & set(points(second))
    storage = optuna.storages.InMemoryStorage()
    for _ in range(10):
        study = run(bowl, 1, seed=None, storage=storage, name="s", n_startup_trials=10)
    for column in np.array(points(study))[1:].T:
        assert_distinct((10 * column).astype(int).tolist())


def test_one_sampler_serves_two_directions_under_one_name():
    sampler = NewtonBOSampler(seed=0)
    optuna.create_study(sampler=sampler, study_name="s").ask({"x0": FloatDistribution(0, 1)})
    study = optuna.create_study(sampler=sampler, study_name="s", direction="maximize")
    study.optimize(lambda trial: -bowl(trial, 2), n_trials=20)
    assert study.best_value > -1e-3


class Deadline(Exception):
    pass


@pytest.mark.parametrize("error", [TimeoutError, ValueError, Deadline])
@pytest.mark.parametrize("make", [NewtonBOSampler, PESSampler])
def test_an_exception_from_a_signal_handler_reaches_the_user(error, make, monkeypatch):
    def handler(*unused):
        raise error

    study = optuna.create_study(sampler=make(seed=0, n_startup_trials=4))
    previous = signal.signal(signal.SIGINT, handler)
    try:
        with monkeypatch.context() as patch, pytest.raises(error):
            patch.setattr(selection, "fit", lambda *unused: signal.raise_signal(signal.SIGINT))
            study.optimize(bowl, n_trials=5)
    finally:
        signal.signal(signal.SIGINT, previous)
    study.optimize(bowl, n_trials=1)
    assert "fallback" not in kinds(study)


@pytest.mark.parametrize("broken", ["restart_sampler", "PES"])
def test_a_failing_restart_costs_that_restart_only(broken, monkeypatch):
    def fail(*unused):
        raise RuntimeError("the cause")

    sampler = optuna.samplers.RandomSampler()
    monkeypatch.setattr(sampler, "sample_independent", fail)
    if broken == "PES":
        monkeypatch.setattr(pes.Information, "maximise", fail)
    arguments = {"n_startup_trials": 6, "n_trust_regions": 1, "min_radius": 0.3}
    restarts = sampler if broken != "PES" else None
    study = optuna.create_study(
        sampler=NewtonBOSampler.paper(seed=0, restart_sampler=restarts, **arguments)
    )
    with pytest.warns(RuntimeWarning, match=f"{broken}.*the cause") as caught:
        study.optimize(terraces, n_trials=15)
    assert len(caught) == 1
    marked = [record for record in records(study) if record.get("error") == "RuntimeError"]
    assert {record["kind"] for record in marked} == {"restart"}
    assert records(study)[marked[0]["trial"] + 1]["centre"] == marked[0]["trial"]
