import numpy as np
import optuna
import pytest
from optuna.trial import FixedTrial

from optuna_newtonbo import predict
from optuna_newtonbo._core.model.surrogate import Surrogate
from tests.helpers import bowl, run, seeds
from tests.study.monitoring.test_botorch import mixed, random_study


def test_it_answers_in_the_objectives_units_and_std_holds_the_noise():
    rng = np.random.default_rng(0)
    study = random_study(lambda t: 50 - 100 * bowl(t, 2) + rng.normal(), 150, direction="maximize")
    found = predict(study, {"x0": 0.4, "x1": 0.5})
    assert found.value == pytest.approx(45, abs=0.7)
    assert found.mean_std < 0.6 < 0.8 < found.std < 1.6


def test_most_trials_of_another_sampler_lie_within_two_std_after_a_search_has_converged():
    def rippled(trial):
        return np.sqrt(bowl(trial, 5)) + 0.05 * np.sin(20 * trial.params["x0"])

    others, covered, widths = random_study(rippled).trials, [], []
    for seed in seeds(3):
        found = predict(run(rippled, 50, seed=seed), [trial.params for trial in others])
        errors = np.array(found.value) - [trial.value for trial in others]
        covered.append(np.mean(np.abs(errors) < 2 * np.array(found.std)))
        widths.append(np.median(found.std))
    assert np.mean(covered) >= 0.9
    assert min(widths) < 0.5


def test_a_list_gives_a_list_and_only_a_finished_trial_makes_it_fit_again(monkeypatch):
    study, params = random_study(mixed), {"model": "net", "rate": 0.5, "layers": 3}
    first = predict(study, params)
    assert first.value == pytest.approx(
        mixed(FixedTrial(params | {"constant": 1})), abs=2 * first.std
    )
    with monkeypatch.context() as patch:
        patch.setattr(Surrogate, "update", None)
        trial = study.ask()
        assert predict(study, [params]) == [first]
        assert predict(study, []) == []
    study.tell(trial, mixed(trial))
    assert predict(study, params) != first


def test_each_objective_gets_an_answer():
    study = random_study(
        lambda t: (bowl(t, 2), 7 + t.params["x0"]), directions=["minimize", "maximize"]
    )
    found = predict(study, {"x0": 0.5, "x1": 0.3})
    assert found.value == pytest.approx([0.04, 7.5], abs=0.01)
    assert len(found.std) == len(found.mean_std) == 2


def test_the_uncertainty_grows_outside_the_tried_ranges_and_stays_finite():
    study = random_study(lambda trial: np.exp(5 * bowl(trial, 2)))
    stds = predict(study, [{"x0": x, "x1": 0.3} for x in (0.3, -0.3, -3, -1e6)]).std
    assert stds == sorted(stds)
    assert 10 * stds[0] < stds[1] < stds[-1] < np.inf


def test_a_parameter_of_another_branch_changes_nothing():
    study, tree = random_study(mixed), {"model": "tree", "rate": 0.1}
    assert predict(study, tree) == predict(study, tree | {"layers": 8})


def test_bad_input_is_named():
    study, net = random_study(mixed), {"model": "net", "rate": 0.1, "layers": 2}
    for params, message in [
        ({"model": "net", "rate": 0.1}, "'layers' is missing"),
        (net | {"depth": 1}, r"parameters \['depth'\]"),
        (net | {"model": "bush"}, "'model' cannot be 'bush': its choices are"),
        (net | {"rate": 0}, "'rate' cannot be 0: its scale is logarithmic"),
        (net | {"rate": np.nan}, "'rate' cannot be nan"),
        (net | {"rate": "0.1"}, "'rate' cannot be '0.1'"),
        (net | {"layers": 2.5}, "'layers' cannot be 2.5: it must be an integer"),
        (net | {"constant": 2}, "'constant' cannot be 2: every trial has 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            predict(study, params)
    with pytest.raises(TypeError, match="must be a dict, got float"):
        predict(study, 0.1)
    with pytest.raises(TypeError, match=r"needs an optuna\.Study"):
        predict("study", net)
    with pytest.raises(ValueError, match="needs 3 trials"):
        predict(optuna.create_study(), net)
