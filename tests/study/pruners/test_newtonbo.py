"""The pruner on many shapes of curve, with random search, so that all runs see the same trials."""

import itertools
import math
import pickle

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

from optuna_newtonbo import NewtonBOPruner, NewtonBOSampler
from optuna_newtonbo._core.generators import global_step, newton_step
from optuna_newtonbo._study.storage import record
from tests.helpers import bowl, mostly, new_study, records, run, seeds, table_of
from tests.study.pruners import curve_scripts, schedules

EPOCHS = np.arange(1, 31)


def plain(final, rng):
    return final + 1 / EPOCHS


def diverging(final, rng):
    broken = rng.choice([math.nan, math.inf, 1e30])
    return np.where((EPOCHS > 3) & (final > 0.7), broken, plain(final, rng))


def folds(final, rng):
    return final + np.sin(EPOCHS[:10]) + rng.normal(0, 0.02, 10)


# Each gives a curve, from a number between 0 and 1 that says how good the trial is.
CURVES = {
    "plain": plain,
    "noisy": lambda final, rng: plain(final, rng) + rng.normal(0, 0.03, 30),
    "diverging": diverging,
    "slow starters win": lambda final, rng: final + 2 * (1 - final) * np.exp(-EPOCHS / 4),
    "late drop": lambda final, rng: plain(final, rng) - 0.5 * (EPOCHS > 24),
    "overfitting": lambda final, rng: final + np.square(EPOCHS / 10 - 1) * rng.uniform(0.2, 0.4),
    "lengths differ": lambda final, rng: plain(final, rng)[: rng.integers(10, 31)],
    "folds": folds,
}
RESULTS = {"overfitting": np.min, "folds": np.mean}
STEPS = {
    "epochs": lambda n, rng: range(n),
    "batches": lambda n, rng: (EPOCHS[:n] * rng.integers(50, 900)).tolist(),
    "uneven": lambda n, rng: np.sort(rng.choice(3 * n, n, replace=False)).tolist(),
}


def tune(shape=plain, result=lambda c: c[-1], steps=STEPS["epochs"], sign=1, seed=0, study=None):
    """The share of the epochs that were spent, and the rank of the best trial that was kept."""
    curves = []

    def objective(trial):
        rng = np.random.default_rng([seed, trial.number])
        curves.append(curve := shape(trial.suggest_float("x", 0, 1), rng))
        for step, value in zip(steps(len(curve), rng), curve, strict=True):
            trial.report(sign * value, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return sign * result(curve)

    study = study or optuna.create_study(
        sampler=optuna.samplers.RandomSampler(seed),
        pruner=NewtonBOPruner(),
        direction="minimize" if sign > 0 else "maximize",
    )
    study.optimize(objective, n_trials=40)
    spent = sum(len(trial.intermediate_values) for trial in study.trials[-40:])
    rank = sum(result(curve) < sign * study.best_value for curve in curves)
    return spent / sum(map(len, curves)), rank


@pytest.mark.parametrize("name", CURVES)
def test_it_saves_epochs_and_keeps_one_of_the_best(name):
    result = RESULTS.get(name, lambda curve: curve[-1])
    share, rank = np.median([tune(CURVES[name], result, seed=seed) for seed in range(3)], axis=0)
    assert share < 0.55
    assert rank <= 1


@pytest.mark.parametrize("steps", STEPS)
@pytest.mark.parametrize("sign", [1, -1])
def test_steps_may_count_anything_in_either_direction(steps, sign):
    runs = [tune(steps=STEPS[steps], sign=sign, seed=seed) for seed in range(3)]
    share, rank = np.median(runs, axis=0)
    assert share < 0.45
    assert rank == 0


def test_it_prunes_little_where_early_values_do_not_predict_the_end():
    def shape(final, rng):
        return np.where(EPOCHS < 30, rng.random() + 1 / EPOCHS, final)

    assert mostly(lambda seed: tune(shape, seed=seed)[0] > 0.6, range(7))


def marks(study):
    return [trial.system_attrs.get(record.PRUNER_KEY) for trial in study.trials]


def random_study():
    return optuna.create_study(sampler=optuna.samplers.RandomSampler(0), pruner=NewtonBOPruner())


def test_curves_that_are_all_alike_during_a_warm_up_are_not_pruned():
    assert tune(lambda final, rng: np.where(EPOCHS <= 20, 1 / EPOCHS, final)) == (1, 0)


def test_it_lets_hopeless_trials_finish_ever_more_rarely_while_its_forecasts_hold():
    tune(study=(study := random_study()))
    tune(study=study, seed=1)
    tested = np.flatnonzero(np.array(marks(study)) == "tested")
    assert len(tested) >= 2
    assert tested[1] - tested[0] > tested[0]
    for trial, mark in zip(study.trials, marks(study), strict=True):
        assert (trial.state == TrialState.PRUNED) == (mark == "stopped")


def test_an_enqueued_trial_is_never_pruned():
    tune(study=(study := random_study()))
    for _ in range(40):
        study.enqueue_trial({"x": 0.99})
    assert tune(study=study)[0] == 1


@pytest.mark.parametrize("gap", [math.inf, math.nan])
def test_reports_that_are_not_finite_until_the_first_validation_are_no_divergence(gap):
    share, rank = tune(lambda final, rng: np.where(EPOCHS > 5, plain(final, rng), gap))
    assert share < 0.7
    assert rank == 0


@pytest.mark.parametrize("gap", [math.nan, math.inf])
def test_a_winner_is_kept_if_a_divergence_after_its_last_good_report_costs_nothing(gap):
    def objective(trial):
        final = -trial.number
        for epoch in range(1, 21):
            trial.report(final + 1 / epoch if epoch <= 12 else gap, epoch)
            if trial.should_prune():
                raise optuna.TrialPruned
        return final + 1 / 12

    study = optuna.create_study(pruner=NewtonBOPruner())
    study.optimize(objective, n_trials=8)
    assert {trial.state for trial in study.trials} == {TrialState.COMPLETE}


def test_a_slow_learner_that_trains_longest_and_ends_best_is_kept():
    def shape(final, rng):
        return final + np.exp(-5 * np.linspace(0, 1, int(60 * 6**-final))[1:])

    assert mostly(lambda seed: tune(shape, seed=seed)[1] == 0, range(5))


@pytest.mark.parametrize("kind", schedules.KINDS)
def test_a_forecast_discounts_a_lag_that_a_high_rate_explains_but_no_other(kind):
    def objective(trial):
        rate, x = trial.suggest_float("rate", 1e-3, 1, log=True), trial.suggest_float("x", 0, 1)
        excess = schedules.KINDS[kind](rate)
        curve = x + excess - excess[-1] + 0.3 / schedules.EPOCHS
        for epoch, value in enumerate(curve):
            trial.report(value, epoch)
            if trial.number >= 12 and epoch == 4:
                raise optuna.TrialPruned
        return curve[-1]

    study = optuna.create_study()
    for rate, x in itertools.product((0.002, 0.01, 0.03, 0.1), (0.02, 0.2, 0.5)):
        study.enqueue_trial({"rate": rate, "x": x + rate / 100})
    for rate, x in ((0.4, 0.1), (0.002, 0.3)):
        study.enqueue_trial({"rate": rate, "x": x})
    study.optimize(objective, 14)
    at_a_high_rate, at_a_low_rate = table_of(study).Y[-2:, 0]
    # They would end at 0.115 and 0.315. By its curve alone, the first would end at 0.18 to 0.64.
    assert at_a_high_rate < 0.13
    assert at_a_low_rate > 0.25


def test_the_sampler_avoids_a_place_where_something_else_ends_the_trials():
    def objective(trial):
        final = bowl(trial, 3, 0.7)
        for epoch in range(1, 9):
            trial.report(final + 1 / epoch, epoch)
            if trial.params["x0"] > 0.6 and epoch == 3:
                raise optuna.TrialPruned
        return final

    late = [t for seed in seeds(3) for t in run(objective, 50, seed=seed).trials[25:]]
    # The optimum lies on the border. Four in five would end there if the forecasts counted.
    assert np.mean([trial.state == TrialState.PRUNED for trial in late]) < 0.65


def test_a_new_pruner_and_a_pickled_one_go_on_from_the_study():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0), pruner=NewtonBOPruner())
    tune(study=study)
    assert len(pickle.dumps(study.pruner)) < 100
    for pruner in (NewtonBOPruner(), pickle.loads(pickle.dumps(study.pruner))):
        study.pruner = pruner
        trials = [study.ask(), study.ask()]
        for trial, step in itertools.product(trials, range(3)):
            trial.report(2, step)
        # One may be let through, as a test.
        assert any(trial.should_prune() for trial in trials)


def test_it_sees_trials_that_complete_meanwhile_and_keeps_studies_apart():
    pruner = NewtonBOPruner()
    study, other = (optuna.create_study(study_name="s", pruner=pruner) for _ in range(2))
    slow, verdicts = study.ask(), []
    for step in range(8):
        slow.report(5, step)
        verdicts.append(slow.should_prune())
        if step == 1:
            tune(study=study)
    assert verdicts[:2] == [False, False]
    # It is found hopeless, and so stopped or let through as a test.
    assert marks(study)[0] == ("stopped" if verdicts[-1] else "tested")
    first = other.ask()
    first.report(5, 0)
    assert not first.should_prune()


def test_an_infeasible_trial_sets_no_bar():
    sampler = NewtonBOSampler(constraints_func=lambda trial: [trial.number == 0])
    study = optuna.create_study(sampler=sampler, pruner=NewtonBOPruner())
    for level in (0, 5):
        trial = study.ask()
        for step in range(10):
            trial.report(level + 1 / (step + 1), step)
            assert not trial.should_prune()
        study.tell(trial, level + 0.1)


def train(trial):
    final = bowl(trial, 6)
    for epoch in range(1, 21):
        trial.report(final + 0.3 / epoch, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return final


def test_with_the_sampler_it_beats_no_pruner_for_the_same_epochs():
    def best(pruner, seed):
        study = new_study(pruner=pruner, seed=seed)
        while sum(len(t.intermediate_values) for t in study.get_trials(False)) < 12 * 20:
            study.optimize(train, n_trials=1)
        return study.best_value

    pruners = NewtonBOPruner(), optuna.pruners.NopPruner()
    ours, none = (np.median([best(pruner, seed) for seed in range(5)]) for pruner in pruners)
    assert ours < none / 2


@pytest.mark.parametrize(("stopped_at", "boldness"), [(1, 1 + 8 * 0.81 / 2), (8, 1 + 8 * 0.04 / 2)])
def test_only_steps_get_bolder_and_only_by_the_epochs_saved(stopped_at, boldness, monkeypatch):
    def objective(trial):
        value = bowl(trial, 2)
        for epoch in range(1, 11):
            trial.report(value + 1 / epoch, epoch)
            if trial.number % 2 and epoch == stopped_at:
                raise optuna.TrialPruned
        return value

    def watch(owner, name, factor):
        def note(*arguments):
            found, turn = function(*arguments), next(a for a in arguments if hasattr(a, "goal"))
            # Before an even trial, half of all were pruned.
            if turn.number % 2 == 0:
                factors.append(factor(found))
            return found

        function, factors = getattr(owner, name), []
        monkeypatch.setattr(owner, name, note)
        return factors

    of_steps = watch(newton_step.Refined, "optimism", float)
    of_others = watch(global_step, "maximise", lambda found: found[0].sigma_scale)
    new_study().optimize(objective, n_trials=50)
    in_two_dimensions = 1 + 2**2 / (2**2 + 16**2)
    assert of_steps
    assert np.array(of_steps) == pytest.approx(in_two_dimensions * boldness)
    assert 1 < min(of_others) < max(of_others) <= 6


def test_threads_share_it():
    study = new_study(pruner=NewtonBOPruner())
    study.optimize(train, n_trials=40, n_jobs=3)
    assert len(study.get_trials(states=[TrialState.PRUNED])) > 10
    assert not [record for record in records(study) if "error" in record]


@pytest.mark.parametrize("seed", range(4))
def test_hostile_reports_never_raise(seed):
    def shape(final, rng):
        extremes = rng.choice([0, 1, 1e30, -1e300, 1e-300, math.inf, math.nan], rng.integers(1, 6))
        return np.append(extremes, np.full(rng.integers(1, 4), round(final, 1)))

    study = new_study(pruner=NewtonBOPruner(), seed=seed)
    tune(shape, seed=seed, study=study)
    assert not [record for record in records(study) if "error" in record]


def test_on_curves_that_mislead_it_keeps_up_with_no_pruner_where_the_median_rule_does_not():
    pruners = NewtonBOPruner, optuna.pruners.NopPruner, optuna.pruners.MedianPruner
    found = [
        [curve_scripts.regret(kind, seed, make(), 20) for make in pruners]
        for kind in ("crossing", "late drop")
        for seed in seeds(3)
    ]
    ours, none, median = np.exp(np.log(found).mean(0))
    assert ours < 1.5 * none < median
