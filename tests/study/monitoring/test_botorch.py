import runpy
import sys

import numpy as np
import optuna
import pytest

pytest.importorskip("botorch", reason="needs botorch, of the extra `benchmarks`")

import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.acquisition.multi_objective.parego import qLogNParEGO
from botorch.optim import optimize_acqf
from botorch.sampling.pathwise import draw_matheron_paths

from optuna_newtonbo import predict, report_residuals, to_botorch
from tests.helpers import ROOT, bowl, run


def mixed(trial):
    value = np.log10(trial.suggest_float("rate", 1e-4, 1, log=True)) ** 2
    if trial.suggest_categorical("model", ["tree", "net", None]) == "net":
        value += (trial.suggest_int("layers", 1, 8) - 3) ** 2 - 2
    return value + trial.suggest_int("constant", 1, 1)


def pruned(trial):
    value = bowl(trial)
    for step in range(3):
        trial.report(value + (2 - step) * trial.params["x0"], step)
        if trial.number > 4 and value > 0.1:
            raise optuna.TrialPruned
    return value


def edited(trial):
    return bowl(trial, 3) + (trial.suggest_float("new", 0, 1) if trial.number > 15 else 2)


def long_tailed(trial):
    return np.exp(8 * bowl(trial))


def random_study(objective, n_trials=40, **arguments):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0), **arguments)
    study.optimize(objective, n_trials=n_trials)
    return study


def noisy(trial):
    return bowl(trial) + np.random.default_rng(trial.number).normal(0, 0.1)


def a_fit(trial):
    bowl(trial, 2)
    times = np.linspace(0, 3, 9)
    residuals = trial.params["x0"] * np.exp(trial.params["x1"] * times) - 1 - np.sin(5 * times) / 9
    report_residuals(trial, residuals)
    return float(residuals @ residuals)


@pytest.mark.parametrize(
    "objective",
    [bowl, mixed, pruned, edited, long_tailed, noisy, a_fit, lambda trial: 1e-12 * mixed(trial)],
)
def test_its_posterior_agrees_with_predict_at_tried_and_untried_points(objective):
    study = random_study(objective)
    fitted, rows = to_botorch(study), np.random.default_rng(0).random((20, 5))
    settings = [fitted.decode(row[: fitted.bounds.shape[1]]) for row in rows] + [study.best_params]
    posterior = fitted.model.posterior(torch.stack([*map(fitted.encode, settings)]))
    ours, unit = predict(study, settings), np.std([t.value for t in study.trials])
    means = posterior.mean.detach().numpy()[:, 0]
    stds = posterior.distribution.covariance_matrix.detach().diagonal().abs().numpy() ** 0.5
    assert -means == pytest.approx(ours.value, abs=1e-6 * unit)
    assert stds == pytest.approx(ours.mean_std, rel=0.02, abs=2e-3 * unit)


def test_the_posteriors_gradient_is_that_of_predict():
    study, params = random_study(long_tailed), {f"x{i}": 0.2 + i / 10 for i in range(4)}
    fitted = to_botorch(study)
    row = fitted.encode(params)[None].requires_grad_()
    fitted.model.posterior(row).mean.sum().backward()
    before, after = predict(study, [params | {"x3": 0.5 + step} for step in (-1e-3, 1e-3)]).value
    assert -row.grad[0, 3].item() == pytest.approx((after - before) / 2e-3, rel=1e-2)


@pytest.mark.parametrize(("direction", "sign"), [("minimize", -1), ("maximize", 1)])
def test_higher_is_better_in_the_objectives_units_and_botorch_finds_the_optimum(direction, sign):
    study = random_study(lambda trial: 50 - sign * 10 * bowl(trial), direction=direction)
    fitted = to_botorch(study)
    mean = fitted.model.posterior(fitted.encode(study.best_params)[None]).mean.item()
    assert mean == pytest.approx(sign * study.best_value, abs=0.02)
    torch.manual_seed(0)
    acquisition = LogExpectedImprovement(fitted.model, mean)
    row, _ = optimize_acqf(acquisition, fitted.bounds, q=1, num_restarts=2, raw_samples=64)
    assert list(fitted.decode(row).values()) == pytest.approx([0.3] * 4, abs=0.03)


def test_each_objective_is_an_output():
    study = run(lambda t: (bowl(t), bowl(t, bottom=0.7)), 20, directions=["minimize", "maximize"])
    fitted, trial = to_botorch(study), study.best_trials[0]
    X = torch.stack([fitted.encode(t.params) for t in study.trials])
    mean = fitted.model.posterior(X).mean[trial.number]
    assert mean.tolist() == pytest.approx([-trial.values[0], trial.values[1]], abs=0.1)
    acquisition = qLogNParEGO(fitted.model, X)
    assert acquisition(torch.rand(2, 1, 4, dtype=torch.double)).isfinite().all()


def test_encode_and_decode_undo_each_other_and_know_the_branches():
    study = random_study(mixed)
    fitted = to_botorch(study)
    rows = torch.stack([fitted.encode(trial.params) for trial in study.trials])
    assert torch.allclose(rows, fitted.model.train_inputs[0])
    assert (fitted.bounds[0] <= rows).all() and (rows <= fitted.bounds[1]).all()
    for trial, row in zip(study.trials, rows, strict=True):
        assert fitted.decode(row) | {"constant": 1} == pytest.approx(trial.params)


def test_whole_functions_can_be_drawn_and_have_the_posteriors_mean_and_spread():
    torch.manual_seed(0)
    model, X = to_botorch(random_study(mixed, 12)).model, torch.rand(20, 5, dtype=torch.double)
    with torch.no_grad():
        drawn, posterior = draw_matheron_paths(model, torch.Size([512]))(X), model.posterior(X)
    std = posterior.variance[:, 0].sqrt()
    assert ((drawn.mean(0) - posterior.mean[:, 0]).abs() < 0.25 * std).all()
    assert (drawn.std(0) / std).median().item() == pytest.approx(1, abs=0.3)


def test_wrong_input_is_named():
    with pytest.raises(ValueError, match="needs 3 trials"):
        to_botorch(random_study(mixed, 2))
    fitted = to_botorch(random_study(mixed))
    for params, message in [
        ({"model": "tree"}, "'rate' is missing"),
        ({"model": "tree", "rate": 0}, "'rate' cannot be 0"),
        ({"model": "bush", "rate": 0.1}, "'model' cannot be 'bush'"),
        ({"model": "tree", "rate": 0.1, "rat": 1}, r"parameters \['rat'\]"),
    ]:
        with pytest.raises(ValueError, match=message):
            fitted.encode(params)
    with pytest.raises(ValueError, match="one row of 5 finite numbers"):
        fitted.decode(fitted.bounds)


def test_without_botorch_the_error_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "botorch", None)
    with pytest.raises(ImportError, match=r'Run `pip install ".\[botorch\]"` in a clone'):
        to_botorch(optuna.create_study())


def test_the_example_runs_a_batch_that_improves_the_study():
    torch.manual_seed(0)
    study = runpy.run_path(str(ROOT / "examples" / "botorch_batch.py"))["study"]
    batch = [trial for trial in study.trials if "fixed_params" in trial.system_attrs]
    assert len({trial.value for trial in batch}) == 4
    # One point takes the predicted optimum, and the others explore.
    assert study.best_value < min(trial.value for trial in study.trials[:-4]) / 10
