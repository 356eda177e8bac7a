import logging

import optuna
import pytest

from optuna_newtonbo import NewtonBOSampler
from tests.helpers import assert_distinct, bowl, kinds, new_study, points, run, terraces


def invalid(study, is_valid):
    return [trial.number for trial in study.trials if not is_valid(trial.params)]


@pytest.mark.parametrize(
    ("is_valid", "optimum"),
    [
        (lambda p: sum(p.values()) <= 1, 6 * (0.6 - 1 / 6) ** 2),
        (lambda p: sum(x * x for x in p.values()) <= 0.54, 6 * 0.3**2),
        (lambda p: p["x0"] + p["x1"] <= 0.8 and p["x2"] - p["x3"] >= 0.4, 4 * 0.2**2),
    ],
    ids=["simplex", "ball", "two planes"],
)
def test_an_optimum_on_the_border_is_found_without_an_invalid_trial(is_valid, optimum):
    study = run(lambda trial: bowl(trial, 6, 0.6), 45, is_valid=is_valid)
    assert set(invalid(study, is_valid)) <= {0}
    assert min(trial.value for trial in study.trials[1:]) == pytest.approx(optimum, abs=2e-3)
    assert_distinct(points(study))


def test_heads_divide_the_width():
    def objective(trial):
        width, heads = (
            trial.suggest_int("width", 32, 256, step=8),
            trial.suggest_int("heads", 1, 12),
        )
        return abs(width - 170) / 100 + abs(heads - 7) / 5

    def is_valid(params):
        return params["width"] % params["heads"] == 0

    study = run(objective, 40, is_valid=is_valid)
    assert set(invalid(study, is_valid)) <= {0}
    assert (168, 7) in [(t.params["width"], t.params["heads"]) for t in study.trials]
    assert_distinct(points(study))


def test_a_small_valid_part_of_a_grid_is_exhausted_before_a_repeat():
    def is_valid(params):
        return params["a"] * params["b"] == 12

    study = run(
        lambda t: t.suggest_int("a", 1, 12) + t.suggest_int("b", 1, 12), 10, is_valid=is_valid
    )
    assert invalid(study, is_valid) == [0]
    assert_distinct(points(study)[:7])


def test_it_sees_the_active_parameters_of_a_branch_and_constants():
    def objective(trial):
        trial.suggest_float("cap", 0.4, 0.4)
        branch = trial.suggest_categorical("branch", ["a", "b"])
        return (trial.suggest_float(branch, 0, 1) - 0.9) ** 2 + (branch == "a")

    seen = []

    def is_valid(params):
        seen.append(set(params))
        return params[params["branch"]] <= params["cap"]

    study = run(objective, 30, is_valid=is_valid)
    firsts = {next(t.number for t in study.trials if name in t.params) for name in "ab"}
    assert all(names in ({"cap", "branch", "a"}, {"cap", "branch", "b"}) for names in seen[-50:])
    assert set(invalid(study, is_valid)) <= firsts
    assert min(t.value for t in study.trials if t.number not in firsts) == pytest.approx(
        0.25, abs=1e-3
    )


def test_it_holds_in_a_range_that_depends_on_another_parameter():
    def objective(trial):
        low = trial.suggest_int("low", 1, 20)
        return abs(low - 9) + abs(trial.suggest_int("high", low + 1, 60) - 31)

    def is_valid(params):
        return params["high"] % 3 == 0

    assert set(invalid(run(objective, 30, is_valid=is_valid), is_valid)) <= {0}


def test_a_dependent_range_without_a_valid_value_is_reported_once_and_ends_nothing(monkeypatch):
    def objective(trial):
        low = trial.suggest_int("low", 1, 20)
        return low + trial.suggest_int("high", low, low + 1)

    def is_valid(params):
        return params["high"] % 5 == 0

    monkeypatch.setattr(logging.getLogger("optuna.newtonbo"), "warning", (logged := []).append)
    for seed in range(3):
        study = new_study(seed=seed, is_valid=is_valid)
        study.enqueue_trial({"low": 9, "high": 10})
        study.optimize(objective, 10)
        assert invalid(study, is_valid)
        assert "values that is_valid refuses" in logged.pop()
    study = new_study(is_valid=lambda params: params["x0"] > 0.1)
    study.enqueue_trial({"x0": 0})
    study.optimize(lambda trial: bowl(trial, 1), 8)
    assert not logged


def test_restarts_and_the_papers_steps_keep_to_it():
    def is_valid(params):
        return params["x0"] > params["x1"] + 0.3

    arguments = {"n_startup_trials": 6, "n_trust_regions": 1, "min_radius": 0.3}
    sampler = NewtonBOSampler.paper(seed=0, is_valid=is_valid, **arguments)
    study = optuna.create_study(sampler=sampler)
    study.optimize(terraces, n_trials=15)
    assert {"step", "restart"} <= set(kinds(study))
    assert set(invalid(study, is_valid)) <= {0}


@pytest.mark.parametrize(
    ("is_valid", "message"),
    [
        (lambda params: 1 / 0, r"is_valid raised ZeroDivisionError.* for \{'x0'"),
        (lambda params: params["misspelt"] > 0, "is_valid raised KeyError.*misspelt"),
        (lambda params: None, "is_valid must return a bool, and gave None"),
        (lambda params: False, "is_valid allows none"),
    ],
)
def test_a_faulty_function_is_a_clear_error(is_valid, message):
    with pytest.raises(ValueError, match=message):
        run(lambda trial: bowl(trial, 2), 3, is_valid=is_valid)


def test_it_may_read_a_parameter_that_the_script_has_just_gained():
    def is_valid(params):
        return params["x2"] > 0.6

    study = run(lambda trial: bowl(trial, 2), 8)
    study.sampler = NewtonBOSampler(seed=0, is_valid=is_valid)
    study.optimize(lambda trial: bowl(trial, 3), n_trials=5)
    assert all(is_valid(trial.params) for trial in study.trials[9:])


@pytest.mark.parametrize("n_others", [0, 2])
def test_an_equality_is_refused_early_with_a_way_to_rewrite_it(n_others):
    study = new_study(is_valid=lambda p: abs(p["x0"] + p["x1"] + p["x2"] - 1) < 1e-9)
    study.enqueue_trial({"x0": 0.2, "x1": 0.2, "x2": 0.6})
    with pytest.raises(ValueError, match=r"'x0', 'x1', 'x2'. no room to move.*one parameter fewer"):
        study.optimize(lambda trial: bowl(trial, 3 + n_others), n_trials=8)
