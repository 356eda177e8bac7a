import math
import pickle

import numpy as np
import optuna
import pytest

from optuna_newtonbo import ConvergenceCallback, diagnose
from tests.helpers import bowl, new_study


def stopped_after(value_at, dim=1, direction="minimize"):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0), direction=direction)
    callback = pickle.loads(pickle.dumps(ConvergenceCallback(min_gain=1)))
    study.optimize(lambda t: 0 * bowl(t, dim) + value_at(t), n_trials=70, callbacks=[callback])
    return len(study.trials)


def settled(trial):
    """The search has found something, and then nothing more."""
    return -1e-6 * trial.number


def test_small_gains_end_a_study_and_large_ones_do_not():
    assert stopped_after(lambda trial: -0.01 * trial.number) == 21
    assert stopped_after(lambda trial: -0.2 * trial.number) == 70
    assert stopped_after(lambda trial: 0.2 * trial.number, direction="maximize") == 70


def test_more_parameters_get_more_time():
    assert stopped_after(settled, dim=8) == 28
    assert stopped_after(settled, dim=11) == 33


def test_failed_trials_do_not_count():
    assert stopped_after(lambda trial: math.nan if 5 <= trial.number < 25 else settled(trial)) == 41


def test_it_never_stops_before_a_trial_is_feasible():
    pytest.importorskip("optuna", minversion="5")

    def value_at(trial):
        trial.set_constraint("late", 20 - trial.number)
        return settled(trial)

    assert 26 < stopped_after(value_at) < 70


def test_a_loop_of_ask_and_tell_ends_converged_and_after_its_start_design():
    study = new_study(n_startup_trials=40, n_trust_regions=1)
    callback = ConvergenceCallback(min_gain=0.5)
    while not callback.should_stop(study):
        trial = study.ask()
        study.tell(trial, bowl(trial, 2))
    assert 50 <= len(study.trials) < 60
    assert study.best_value < 1e-4


def test_it_stops_when_the_report_says_that_no_more_can_be_gained():
    """The best trial is early and stays the best, but the predictions see better ones."""
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.enqueue_trial(dict.fromkeys(["x0", "x1", "x2", "x3"], 0.38))
    study.optimize(bowl, 50)
    gain = diagnose(study).possible_gain
    assert study.best_trial.number == 0
    assert gain > study.best_value
    assert not ConvergenceCallback(min_gain=0.9 * gain).should_stop(study)
    assert ConvergenceCallback(min_gain=1.1 * gain).should_stop(study)


def test_a_lucky_value_does_not_end_a_noisy_study():
    rng = np.random.default_rng(0)
    study, stop = new_study(), ConvergenceCallback(min_gain=0.005)
    study.optimize(lambda t: bowl(t, 2) + rng.normal(0, 0.1) - 0.6 * (t.number == 7), 45)
    assert study.best_trial.number == 7
    assert not stop.should_stop(study)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="min_gain must be a number from 0"):
        ConvergenceCallback(min_gain=-1)
    with pytest.raises(ValueError, match="needs one objective; the study has 2"):
        ConvergenceCallback(min_gain=1).should_stop(new_study(directions=["minimize"] * 2))


@pytest.mark.parametrize("edit", ["added", "removed", "narrowed"])
def test_after_an_edit_the_old_trials_are_no_reason_to_stop(edit):
    def objective(trial):
        if not edited:
            return bowl(trial, 3)
        if edit == "narrowed":
            return sum((trial.suggest_float(f"x{i}", 0.6, 1) - 0.3) ** 2 for i in range(3))
        return bowl(trial, 5 if edit == "added" else 2, 0.8) + 0.1

    study, stop = new_study(warn_independent_sampling=False), ConvergenceCallback(min_gain=0.005)
    for edited in (False, True):  # noqa: B007
        before = len(study.trials)
        study.optimize(objective, n_trials=150, callbacks=[stop])
    assert 25 < len(study.trials) - before < 150
    assert min(t.value for t in study.trials[before:]) < (0.275 if edit == "narrowed" else 0.105)


def test_it_waits_for_a_branch_that_is_untuned_but_not_for_ever():
    def objective(trial):
        if trial.suggest_categorical("kind", ["known", "new"]) == "new":
            return 1 - 1.5 * trial.suggest_float("own", 0, 1)
        return bowl(trial, 1)

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    for own in (0.1, 0.3, 0.5):
        study.enqueue_trial({"kind": "new", "own": own})
    for _ in range(67):
        study.enqueue_trial({"kind": "known"})
    study.optimize(objective, 33)
    assert not ConvergenceCallback(min_gain=0.05).should_stop(study)
    study.optimize(objective, 37)
    assert ConvergenceCallback(min_gain=0.05).should_stop(study)


def test_a_plateau_on_which_nothing_has_been_found_does_not_end_a_study():
    assert stopped_after(lambda trial: 0) == 70
    assert 45 < stopped_after(lambda trial: -0.1 * (trial.number >= 45)) < 55


def test_it_waits_for_the_random_start_of_another_sampler():
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(n_startup_trials=50, seed=0))
    stop = ConvergenceCallback(min_gain=1)
    study.optimize(lambda t: 0 * bowl(t, 1) + settled(t), n_trials=100, callbacks=[stop])
    assert 60 <= len(study.trials) < 70
