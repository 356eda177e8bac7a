import json
import pickle
import warnings

import numpy as np
import optuna
import pandas as pd
import pytest
from optuna.trial import FixedTrial

from optuna_newtonbo import NewtonBOSampler, recommend, report_residuals
from optuna_newtonbo._study.storage import residuals as stored
from tests.helpers import assert_distinct, new_study, points, records, run, seeds

FAIL = optuna.trial.TrialState.FAIL
TIMES = np.linspace(0, 10, 40)
TRUTH = {"a": 3.0, "b": 1.0, "fast": 1.3, "slow": 0.2}


def decay(trial, times=TIMES):
    a, b = (trial.suggest_float(name, 0, 5) for name in ("a", "b"))
    fast = trial.suggest_float("fast", 0.6, 6, log=True)
    slow = trial.suggest_float("slow", 0.01, 0.5, log=True)
    return a * np.exp(-fast * times) + b * np.exp(-slow * times)


def misfit(trial, times=TIMES):
    return decay(trial, times) - decay(FixedTrial(TRUTH), times)


def loss(params):
    return np.mean(misfit(FixedTrial(params)) ** 2)


def fit(trial, value=lambda r, trial: r @ r, reported=lambda r, trial: r):
    residuals = misfit(trial)
    if (own := reported(residuals, trial)) is not None:
        report_residuals(trial, own)
    return float(value(residuals, trial))


def reached(n_trials=22, directions=None, **changes):
    studies = [
        run(lambda t: fit(t, **changes), n_trials, seed=seed, directions=directions)
        for seed in seeds(3)
    ]
    assert not [record for study in studies for record in records(study) if "error" in record]
    return np.median([loss(study.best_params) for study in studies])


@pytest.fixture(scope="module")
def without():
    return reached(reported=lambda r, trial: None)


VALUES = {
    "sum": lambda r, trial: r @ r,
    "root of the mean": lambda r, trial: np.mean(r**2) ** 0.5,
    "logarithm": lambda r, trial: np.log(r @ r + 1e-12),
    "maximised": lambda r, trial: 5 - r @ r,
    "with a penalty": lambda r, trial: r @ r + (trial.params["a"] - 3) ** 2,
    "absolute errors": lambda r, trial: np.abs(r).sum(),
}


@pytest.mark.parametrize("name", VALUES)
def test_residuals_bring_a_far_better_fit_whatever_value_is_made_of_them(name, without):
    directions = ["maximize" if name == "maximised" else "minimize"]
    assert reached(value=VALUES[name], directions=directions) < without / 10


REPORTS = {
    "gaps in the data": lambda r, t: np.where(np.arange(40) % 7, r, np.nan),
    "in some trials": lambda r, t: r if t.number % 4 else None,
    "some diverge": lambda r, t: r * (np.inf if t.number % 7 == 2 else 1),
    "the length changes": lambda r, t: r if t.number > 5 else r[::2],
    "many": lambda r, t: np.tile(r, 500),
}


@pytest.mark.parametrize("name", REPORTS)
def test_they_still_do_where_they_are_awkward(name, without):
    assert reached(28, reported=REPORTS[name]) < without / 10


# Among the first trials the penalty outweighs them.
@pytest.mark.filterwarnings("ignore:The reported residuals do not explain")
def test_they_serve_a_likelihood_whose_noise_level_is_fitted_over_ten_decades():
    noise = 0.02 * np.random.default_rng(0).normal(size=len(TIMES))

    def objective(trial):
        level = trial.suggest_float("level", 1e-5, 1e5, log=True)
        residuals = (misfit(trial) + noise) / level
        report_residuals(trial, residuals)
        return residuals @ residuals / 2 + len(residuals) * np.log(level)

    at_the_truth = len(noise) * (1 + np.log(noise @ noise / len(noise))) / 2
    # A little over half of all seeds get there, and few do if the level hides the residuals.
    assert sum(run(objective, 90, seed=s).best_value < at_the_truth + 1 for s in (0, 1, 2, 3)) >= 2


def test_the_users_penalty_moves_the_optimum():
    study = run(lambda t: fit(t, lambda r, t: r @ r + 100 * (t.params["a"] - 2) ** 2), 40)
    assert study.best_params["a"] == pytest.approx(2, abs=0.05)


def stored_for(residuals):
    trial = (study := optuna.create_study()).ask()
    report_residuals(trial, residuals)
    return study.trials[0]


@pytest.mark.parametrize(
    "given",
    [
        [1, -2, 3, 4],
        ((1.0, -2), (3, 4)),
        pd.DataFrame([[1, -2.0], [3, 4.0]]),
        pd.Series([1, -2, None, 3, 4], dtype="Int64"),
        np.ma.masked_equal([1, -2, 9, 3, 4], 9),
    ],
    ids=lambda given: type(given).__name__,
)
def test_any_array_of_real_numbers_is_taken(given):
    assert stored.read(stored_for(given)).vector == pytest.approx([1, -2, 3, 4])


def test_a_tensor_with_a_gradient_is_taken():
    import torch

    given = torch.tensor([1.0, -2, 3, 4], requires_grad=True).bfloat16()
    assert stored.read(stored_for(given)).vector == pytest.approx([1, -2, 3, 4])


@pytest.mark.parametrize("given", ["1.5", ["1"], None, {"a": None}, [[1], [1, "2"]], iter([1])])
def test_anything_else_is_named(given):
    with pytest.raises(TypeError, match=f"array of numbers, .* got {type(given).__name__}: ."):
        stored_for(given)


@pytest.mark.parametrize("given", [[], [np.nan], [np.inf, 1], [1e200, 1]])
def test_residuals_of_no_use_are_stored_as_plain_json_and_passed_over(given):
    trial = stored_for(given)
    assert json.dumps(trial.system_attrs, allow_nan=False)
    assert stored.read(trial) is None


def test_a_million_take_little_room_and_no_user_attribute():
    trial = stored_for(np.random.default_rng(0).normal(size=10**6))
    assert len(json.dumps(trial.system_attrs)) < 17_000
    assert trial.user_attrs == {}


def test_a_single_residual_finds_a_root():
    def objective(trial):
        report_residuals(trial, residual := np.exp(trial.suggest_float("x", -2, 3)) - 5)
        return residual**2

    assert run(objective, 14).best_value < 1e-4


def test_residuals_that_do_not_explain_the_value_warn_once_and_change_nothing():
    def noise(r, trial):
        return np.ones(3) / (r @ r)

    with pytest.warns(UserWarning, match="do not explain") as caught:
        study = run(lambda trial: fit(trial, reported=noise), 20)
    assert len(caught) == 1
    assert points(study) == points(run(lambda trial: fit(trial, reported=lambda r, t: None), 20))


def test_a_converged_study_gets_no_such_warning():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        report_residuals(trial, [x - 0.3, 1])
        return (x - 0.3) ** 2 + 1

    study = new_study()
    for x in [*np.linspace(0, 1, 10), *np.linspace(0.3, 0.3001, 60)]:
        study.enqueue_trial({"x": x})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        study.optimize(objective, 72)
    assert study.best_value < 1 + 1e-12


def test_with_several_objectives_they_change_nothing():
    def front(reported):
        return run(
            lambda t: (fit(t, reported=reported), t.params["a"]), 10, directions=["minimize"] * 2
        )

    assert points(front(lambda r, t: r)) == points(front(lambda r, t: None))


def test_they_work_with_branches_integers_limits_failures_costs_and_workers():
    def objective(trial):
        residuals = misfit(trial) + 0.1 * (trial.suggest_int("lag", 0, 6) - 2) * np.sin(TIMES)
        if trial.suggest_categorical("drift", [False, True]):
            residuals = residuals + trial.suggest_float("slope", 0.1, 1) * TIMES
        if trial.params["slow"] < 0.02:
            return np.nan
        report_residuals(trial, residuals)
        return residuals @ residuals

    found = []
    for seed in seeds(3):
        study = new_study(
            seed=seed,
            constraints_func=lambda trial: [trial.params["a"] - 2.9],
            is_valid=lambda params: params["b"] < 3,
            cost_func=lambda trial: 1 + trial.params["lag"],
        )
        for _ in range(20):
            for trial, value in [
                (trial, objective(trial)) for trial in [study.ask() for _ in range(3)]
            ]:
                study.tell(
                    trial, None if np.isnan(value) else value, FAIL if np.isnan(value) else None
                )
        assert not [record for record in records(study) if "error" in record]
        assert_distinct(points(study))
        assert study.best_params["a"] <= 2.9
        found.append(study.best_value)
    assert np.median(found) < 0.03


def test_ours_goes_on_from_another_samplers_residuals_and_from_a_pickle(without):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(fit, 15)
    study.sampler = NewtonBOSampler(seed=0)
    study.optimize(fit, 6)
    study = pickle.loads(pickle.dumps(study))
    study.optimize(fit, 6)
    assert loss(study.best_params) < without / 10
    assert fit(FixedTrial(TRUTH)) == 0


def test_with_a_stochastic_simulator_they_sharpen_the_recommendation():
    regrets = np.zeros(3)
    for seed in seeds(4):
        rng, bare = np.random.default_rng(seed), optuna.create_study()

        def objective(trial, rng=rng):
            report_residuals(trial, residuals := misfit(trial) + rng.normal(0, 0.3, 40))
            return residuals @ residuals

        study = run(objective, 40, seed=seed)
        for t in study.trials:
            bare.add_trial(
                optuna.create_trial(params=t.params, distributions=t.distributions, value=t.value)
            )
        regrets += [
            loss(p) for p in (recommend(study).params, recommend(bare).params, study.best_params)
        ]
    assert regrets[0] < 0.9 * regrets[1:].min()
