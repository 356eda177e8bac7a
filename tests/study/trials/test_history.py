"""Trials that the sampler did not choose, or that did not end well."""

import math
from functools import partial

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

from optuna_newtonbo import NewtonBOSampler, trust_regions
from optuna_newtonbo._study.trials.pruning import PrunedValues
from tests.helpers import assert_distinct, bowl, kinds, new_study, points, records, run

GOOD = {f"x{i}": 0.31 for i in range(4)}
both_settings = pytest.mark.parametrize("make", [NewtonBOSampler, NewtonBOSampler.paper])


@both_settings
@pytest.mark.parametrize("n_before", [0, 7])
@pytest.mark.usefixtures("regions_only")
def test_an_enqueued_best_centres_a_region(make, n_before):
    study = optuna.create_study(sampler=make(seed=0, n_startup_trials=6, n_trust_regions=1))
    # Beyond the reach of the first step from the midpoint.
    objective = partial(bowl, bottom=0.1)
    study.optimize(objective, n_trials=n_before)
    study.enqueue_trial({f"x{i}": 0.1 for i in range(4)})
    study.optimize(objective, n_trials=8 - n_before + 1)
    assert study.best_trial.number == n_before
    assert records(study)[-1]["centre"] == n_before


def test_the_midpoint_follows_an_enqueued_trial_unless_that_was_the_midpoint():
    for first, expected in [(GOOD, True), (dict.fromkeys(GOOD, 0.5), False)]:
        study = new_study()
        study.enqueue_trial(first)
        study.optimize(bowl, n_trials=2)
        assert np.allclose(points(study)[1], 0.5, atol=0.1) == expected


def test_a_partly_enqueued_trial_is_completed_for_the_values_given():
    def valley(trial):
        a, b = trial.suggest_float("a", 0, 1), trial.suggest_float("b", 0, 1)
        return (a - 0.3) ** 2 + 10 * (a - b) ** 2

    study = run(valley, 20)
    study.enqueue_trial({"a": 0.38})
    study.optimize(valley, n_trials=1)
    assert study.trials[-1].params == pytest.approx({"a": 0.38, "b": 0.38}, abs=0.04)


@pytest.mark.filterwarnings("ignore:Fixed parameter")
@pytest.mark.parametrize("outside", [1.2, 1e9, -1e300])
def test_an_enqueued_best_out_of_range_does_not_break_the_region(outside):
    def objective(trial):
        x = [trial.suggest_float(f"x{i}", 0, 1) for i in range(4)]
        return -1.0 if x[0] == outside else sum((value - 0.3) ** 2 for value in x)

    study = new_study()
    study.enqueue_trial(GOOD | {"x0": outside})
    study.optimize(objective, n_trials=50)
    study.enqueue_trial({"x0": outside})
    study.optimize(objective, n_trials=2)
    assert "fallback" not in kinds(study)
    assert min(trial.value for trial in study.trials[1:50]) < 0.02


@pytest.mark.usefixtures("regions_only")
def test_trials_of_another_sampler_count_as_the_start_design():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(bowl, n_trials=20)
    best, study.sampler = study.best_trial.number, NewtonBOSampler(seed=0)
    study.optimize(bowl, n_trials=10)
    assert records(study)[20]["centre"] == best
    assert study.best_value < study.trials[best].value / 5


@pytest.mark.usefixtures("regions_only")
def test_added_trials_are_used_although_their_records_are_for_other_numbers():
    source, study = run(bowl, 10), run(bowl, 2, seed=1)
    study.add_trials(source.trials)
    with pytest.warns(RuntimeWarning, match="written for trial 0") as caught:
        study.optimize(bowl, n_trials=3)
    assert len(caught) == 1
    assert records(study)[12]["centre"] == source.best_trial.number + 2


@pytest.mark.usefixtures("regions_only")
def test_a_copied_study_has_the_same_regions_and_continues():
    source, target = optuna.storages.InMemoryStorage(), optuna.storages.InMemoryStorage()
    run(bowl, 1, storage=target, name="takes the first ids")
    original = run(bowl, 15, storage=source, name="s")
    optuna.copy_study(from_study_name="s", from_storage=source, to_storage=target)
    copy = new_study(storage=target, name="s")
    assert trust_regions(copy) == trust_regions(original)
    copy.optimize(bowl, n_trials=3)
    assert records(copy)[-1]["opened"] == records(original)[-1]["opened"]


@pytest.mark.parametrize("names", [("one", "two"), ("same", "same")])
def test_one_sampler_serves_two_studies(names):
    sampler = NewtonBOSampler(seed=0)
    studies = [optuna.create_study(sampler=sampler, study_name=name) for name in names]
    for _ in range(30):
        studies[0].optimize(lambda trial: bowl(trial, 3, 0.2), n_trials=1)
        studies[1].optimize(lambda trial: bowl(trial, 2, 0.8), n_trials=1)
    assert max(study.best_value for study in studies) < 1e-3


def test_partly_fixed_parameters_stay_in_their_columns():
    def objective(trial):
        return sum((trial.suggest_float(f"x{i}", 0, 1) - i / 4) ** 2 for i in range(4))

    study = run(objective, 8)
    study.sampler = optuna.samplers.PartialFixedSampler({"x1": 0.9}, study.sampler)
    study.optimize(objective, n_trials=30)
    best = min(study.trials[8:], key=lambda trial: trial.value)
    assert best.params == pytest.approx({"x0": 0, "x1": 0.9, "x2": 0.5, "x3": 0.75}, abs=0.03)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("failure", [math.nan, math.inf, -math.inf, ZeroDivisionError])
def test_the_search_leaves_an_area_that_fails(failure):
    def objective(trial):
        value = bowl(trial)
        if trial.params["x0"] >= 0.4:
            return value
        return failure if isinstance(failure, float) else 1 / 0

    figures = []
    for seed in range(7):
        study = new_study(seed=seed)
        study.optimize(objective, n_trials=60, catch=ZeroDivisionError)
        working = [trial.value for trial in study.trials if trial.params["x0"] >= 0.4]
        n_far = sum(trial.params["x0"] < 0.33 for trial in study.trials[30:])
        figures.append((n_far, len(working), min(working)))
        assert_distinct(points(study))
    n_far, n_working, best = np.median(figures, axis=0)
    # The best point that works, at 0.01, is on the border, so some trials are just across it.
    assert n_far <= 5
    assert n_working >= 46
    assert best < 0.013


def test_a_study_in_which_everything_fails_keeps_exploring():
    study = new_study()
    study.optimize(lambda trial: bowl(trial) / 0, n_trials=15, catch=ZeroDivisionError)
    assert_distinct(points(study))


def test_failures_that_strike_at_random_do_not_stop_convergence():
    rng, study = np.random.default_rng(0), new_study()
    study.optimize(
        lambda t: bowl(t) / int(rng.random() > 0.2), n_trials=70, catch=ZeroDivisionError
    )
    assert study.best_value < 1e-3


def learning_curve(trial):
    final = bowl(trial, 6)
    for step in range(9):
        trial.report((final + 0.2) * (1 + 4 / (step + 1)), step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return final


@pytest.mark.parametrize("pruner", [optuna.pruners.MedianPruner, optuna.pruners.HyperbandPruner])
def test_pruned_trials_count_as_evidence(pruner):
    study = run(learning_curve, 60, pruner=pruner(), name="fixed, since brackets follow the name")
    assert len(study.get_trials(states=[TrialState.PRUNED])) >= 5
    assert kinds(study).count("start") == 5
    assert study.best_value < 1e-3


def test_a_study_of_pruned_trials_alone_still_learns():
    def objective(trial):
        trial.report(bowl(trial), 0)
        raise optuna.TrialPruned

    assert min(trial.value for trial in run(objective, 30).trials) < 1e-2


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_pruned_value_is_carried_forward_but_never_becomes_the_best(sign):
    pruned, y, std = PrunedValues(sign), np.zeros(3), np.zeros(3)

    def reports(final, n_steps):
        return {step: sign * (final + 9 - step) for step in range(n_steps)}

    for final in (1, 2, 3):
        trial = optuna.create_trial(value=sign * final, intermediate_values=reports(final, 10))
        pruned.add_complete(trial, final)
    for row, own in enumerate([reports(4, 1), reports(-5, 1), reports(4, 9)]):
        pruned.add_pruned(
            row, optuna.create_trial(state=TrialState.PRUNED, intermediate_values=own)
        )
    pruned.write_into(y, std)
    assert y == pytest.approx([4, 1, 4], abs=0.01)
    assert std[0] > 2 * std[2] > 0


@pytest.mark.parametrize("seed", range(3))
def test_a_pruner_that_asks_for_far_more_than_the_best_complete_trial_is_satisfied(seed):
    def objective(trial):
        value = bowl(trial, 6, bottom=0.2)
        trial.report(value + 1, 0)
        if value > 0.01 and trial.number >= 5:
            raise optuna.TrialPruned
        return value

    assert run(objective, 60, seed=seed).best_value < 0.01
