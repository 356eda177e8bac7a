import math
import pickle

import optuna
import pytest

from optuna_newtonbo import ConvergenceCallback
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
    assert stopped_after(lambda trial: -0.01 * trial.number) == 32
    assert stopped_after(lambda trial: -0.02 * trial.number) == 70
    assert stopped_after(lambda trial: 0.02 * trial.number, direction="maximize") == 70


def test_more_parameters_get_more_time():
    assert stopped_after(settled, dim=11) == 42


def test_failed_trials_do_not_count():
    assert stopped_after(lambda trial: math.nan if 5 <= trial.number < 25 else settled(trial)) == 52


def test_the_wait_begins_at_the_first_feasible_trial():
    pytest.importorskip("optuna", minversion="5")

    def value_at(trial):
        trial.set_constraint("late", 35 - trial.number)
        return settled(trial)

    assert stopped_after(value_at) == 67


def test_a_loop_of_ask_and_tell_ends_converged_and_after_its_start_design():
    study = new_study(n_startup_trials=40, n_trust_regions=1)
    callback = ConvergenceCallback(min_gain=0.5)
    while not callback.should_stop(study):
        trial = study.ask()
        study.tell(trial, bowl(trial, 2))
    assert len(study.trials) == 40 + 32
    assert study.best_value < 1e-4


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
    def stopped(n_in_the_branch):
        def value_at(trial):
            in_branch = 0 < trial.number <= 2 * n_in_the_branch and trial.number % 2
            return 1 + trial.suggest_float("own", 0, 1) if in_branch else -1e-6 * (trial.number > 7)

        study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
        stop = ConvergenceCallback(min_gain=1)
        study.optimize(lambda t: 0 * bowl(t, 1) + value_at(t), n_trials=150, callbacks=[stop])
        return len(study.trials)

    assert (stopped(3), stopped(100)) == (3 * 32 + 1, 32 + 1)


def test_a_plateau_on_which_nothing_has_been_found_does_not_end_a_study():
    assert stopped_after(lambda trial: 0) == 70
    assert stopped_after(lambda trial: -0.1 * (trial.number >= 45)) == 46


def test_it_waits_for_the_random_start_of_another_sampler():
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(n_startup_trials=50, seed=0))
    stop = ConvergenceCallback(min_gain=1)
    study.optimize(lambda t: 0 * bowl(t, 1) + settled(t), n_trials=100, callbacks=[stop])
    assert len(study.trials) == 50 + 31
