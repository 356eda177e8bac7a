"""Edits of the script, as the search, the pruner, the callback and the answers all see them."""

import numpy as np
import optuna
import pytest

from optuna_newtonbo import ConvergenceCallback, NewtonBOPruner, recommend, report_residuals
from optuna_newtonbo._study.trials.arrays import caught_up
from optuna_newtonbo._study.trials.reader import read_study
from tests.helpers import bowl, new_study, run, seeds


def trained(trial, value, epochs):
    """A cosine schedule: a longer training looks worse at first, and ends better."""
    for epoch in range(1, epochs + 1):
        trial.report(value + 2 / epochs + np.cos(np.pi / 2 * epoch / epochs) ** 2, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return value + 2 / epochs


def script_of(objective, n_trials=30):
    study = optuna.create_study(
        sampler=optuna.samplers.RandomSampler(0), pruner=optuna.pruners.NopPruner()
    )
    study.optimize(objective, n_trials=n_trials)
    return caught_up(read_study(study)).script


@pytest.mark.parametrize(
    ("epochs", "outdated"),
    [
        (lambda trial: 5 if trial.number < 12 else 9, range(12)),
        (lambda trial: 9 if trial.number < 12 else 5, range(12)),
        (lambda trial: 9 if 8 <= trial.number < 14 else 5, range(8, 14)),
        (lambda trial: 9 if trial.number == 12 else 5, []),
        (lambda trial: 5 if 20 <= trial.number < 25 else 9, []),
        (lambda trial: trial.suggest_int("epochs", 3, 4), []),
        (lambda trial: 3 + int(5 * trial.params["x0"]), []),
    ],
    ids=["longer", "shorter", "and back", "once", "ended early", "a parameter", "early stopping"],
)
def test_only_a_lasting_change_of_length_is_an_edit(epochs, outdated):
    script = script_of(lambda trial: trained(trial, bowl(trial), epochs(trial)))
    assert np.flatnonzero(script.outdated).tolist() == list(outdated)


def test_the_constraint_of_one_branch_is_no_edit():
    pytest.importorskip("optuna", minversion="5")

    def objective(trial):
        if trial.suggest_categorical("kind", "ab") == "b":
            trial.set_constraint("size", -1)
        return bowl(trial)

    study = optuna.create_study()
    for kind in "aaaaaabbbb":
        study.enqueue_trial({"kind": kind})
    study.optimize(objective, n_trials=10)
    assert caught_up(read_study(study)).script.current.all()


@pytest.mark.parametrize("added", [True, False])
def test_search_and_recommendation_follow_a_constraint_that_comes_or_goes(added):
    pytest.importorskip("optuna", minversion="5")

    def objective(trial):
        value = bowl(trial, 2)
        if (trial.number >= 20) == added:
            trial.set_constraint("floor", 0.7 - trial.params["x0"])
        return value

    point = recommend(run(objective, 45, seed=seeds(1)[0]))
    assert point.params["x0"] == pytest.approx(0.71 if added else 0.3, abs=0.01)


def test_after_more_data_the_old_fit_is_not_recommended():
    def objective(trial):
        times = np.linspace(0, 1, 40)[: 10 if trial.number < 15 else 40]
        residuals = (
            trial.suggest_float("a", -3, 3) * times + trial.suggest_float("b", -3, 3) - times**3
        )
        report_residuals(trial, residuals)
        return float(residuals @ residuals)

    point = recommend(study := run(objective, 30, seed=seeds(1)[0]))
    assert point.value == pytest.approx(min(trial.value for trial in study.trials[15:]))
    assert point.params["a"] == pytest.approx(0.9, abs=0.02)


def test_the_pruner_does_not_hold_a_longer_training_to_the_shorter_ones_curves():
    for seed in seeds(2):
        study = new_study(seed=seed, pruner=NewtonBOPruner())
        study.optimize(lambda t: trained(t, bowl(t, 2), 10 if t.number < 15 else 50), n_trials=42)
        assert study.best_value < 0.05
        assert sum(t.state.name == "COMPLETE" for t in study.trials[15:]) > 7


def test_after_a_range_is_widened_the_callback_waits_again():
    def objective(trial):
        return bowl(trial, 1) + (trial.suggest_float("w", 0, high) - 1.8) ** 2

    study, stop = new_study(), ConvergenceCallback(min_gain=0.005)
    for high in (1, 2):  # noqa: B007
        study.optimize(objective, n_trials=100, callbacks=[stop])
    assert study.best_value < 0.005
    assert len(study.trials) < 150
