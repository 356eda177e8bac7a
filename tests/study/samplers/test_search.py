"""The search on plain float problems."""

from collections import Counter

import numpy as np
import optuna
import pytest

from benchmarks.problems.synthetic import ackley
from benchmarks.problems.synthetic import bowl as smooth_bowl
from optuna_newtonbo import NewtonBOSampler, PESSampler, trust_regions
from optuna_newtonbo._core.model import selection
from tests.helpers import assert_distinct, bowl, kinds, new_study, points, records, run, terraces


def on_cube(function, dim):
    return lambda t: function(np.array([t.suggest_float(f"x{i:02d}", 0, 1) for i in range(dim)]))


def paper_run(objective, n_trials, **arguments):
    study = optuna.create_study(sampler=NewtonBOSampler.paper(seed=0, **arguments))
    study.optimize(objective, n_trials=n_trials)
    return study


def test_ackley_in_fifty_dimensions_ends_far_below_the_midpoint():
    values = [
        run(on_cube(ackley, 50), 150, seed=seed, n_startup_trials=None).best_value
        for seed in range(3)
    ]
    assert np.median(values) < 4.5


def test_a_smooth_bowl_is_finished():
    assert run(on_cube(smooth_bowl(10, 0), 10), 200).best_value < 1e-6


def test_one_seed_gives_one_sequence_and_another_seed_another():
    assert points(run(bowl, 40)) == points(run(bowl, 40))
    assert points(run(bowl, 8, seed=1))[1:] != points(run(bowl, 8))[1:]


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e12, 0), (1, 1000), (-3, 7)])
def test_shifting_scaling_or_maximising_does_not_change_the_search(scale, shift):
    direction = "minimize" if scale > 0 else "maximize"
    changed = run(lambda t: scale * bowl(t) + shift, 12, directions=[direction])
    assert np.array(points(changed)) == pytest.approx(np.array(points(run(bowl, 12))), abs=1e-4)


def test_ranges_of_very_different_scale_do_not_change_the_search():
    def stretched(trial):
        widths = enumerate([1e-12, 1, 1e6, 1e200])
        return sum((trial.suggest_float(f"x{i}", 0, w) / w - 0.3) ** 2 for i, w in widths)

    values = [[t.value for t in run(objective, 12).trials] for objective in (stretched, bowl)]
    assert values[0] == pytest.approx(values[1], abs=1e-4)


@pytest.mark.parametrize("huge", [1e6, 1e300])
def test_a_few_huge_values_do_not_flatten_the_model(huge):
    def objective(trial):
        value = bowl(trial)
        return huge if trial.params["x0"] > 0.6 or trial.params["x1"] < 0.15 else value

    study = run(objective, 60)
    assert huge in [trial.value for trial in study.trials]
    assert study.best_value < 1e-4


def test_the_start_is_the_midpoint_and_then_a_latin_hypercube():
    start = np.array(points(run(bowl, 10, n_startup_trials=10)))
    assert start[0] == pytest.approx(0.5, abs=0.02)
    for column in start[1:].T:
        assert_distinct((10 * column).astype(int).tolist())


def test_a_study_in_a_local_basin_leaves_it():
    def wells(x):
        return min(0.1 + 6 * np.square(x - 0.35).sum(), 4 * np.square(x - 0.8).sum())

    escaped = 0
    for seed in range(3):
        study = new_study(seed=seed)
        study.enqueue_trial({f"x{i:02d}": 0.35 for i in range(4)})
        study.optimize(on_cube(wells, 4), n_trials=80)
        assert "restart" in kinds(study)
        escaped += study.best_value < 0.05
    assert escaped >= 2


@pytest.mark.usefixtures("regions_only")
@pytest.mark.parametrize(("deterministic", "trusted"), [(False, False), (True, True)])
def test_a_lucky_draw_centres_the_region_only_if_the_objective_is_deterministic(
    deterministic, trusted
):
    rng, study = np.random.default_rng(0), new_study(deterministic_objective=deterministic)
    space = {"x0": optuna.distributions.FloatDistribution(0, 1)}
    for x in np.linspace(0, 1, 81):
        value = -0.3 if x == 0.75 else (x - 0.3) ** 2 + rng.normal(0, 0.1)
        study.add_trial(optuna.create_trial(params={"x0": x}, distributions=space, value=value))
    assert study.best_trial.number == 60
    if not deterministic:
        assert study.ask(space).params == study.best_params
    study.ask(space)
    assert (records(study)[-1]["centre"] == 60) == trusted


def test_the_paper_takes_its_five_regions_in_turn_from_the_best_start_points():
    study = paper_run(bowl, 60)
    steps = records(study)[50:]
    best = np.argsort([trial.value for trial in study.trials[:50]])[:5]
    assert kinds(study) == ["start"] * 50 + ["step"] * 10
    assert points(study)[0] != (0.5,) * 4
    assert [step["region"] for step in steps] == [0, 1, 2, 3, 4] * 2
    assert [step["centre"] for step in steps[:5]] == best.tolist()
    assert {step["radius"] for step in steps} == {0.4}
    assert steps[0]["target"][1] == pytest.approx(0.999 * study.trials[best[0]].value)
    assert study.best_value < study.trials[best[0]].value / 3


def test_a_collapsed_region_restarts_where_the_restart_sampler_says():
    class Corner(optuna.samplers.RandomSampler):
        def sample_independent(self, *unused):
            return 0.95

    study = paper_run(
        terraces,
        20,
        n_startup_trials=8,
        n_trust_regions=1,
        min_radius=0.3,
        restart_sampler=Corner(),
    )
    restart = kinds(study).index("restart")
    assert points(study)[restart] == pytest.approx((0.95,) * 4)
    assert records(study)[restart + 1]["centre"] == restart
    assert trust_regions(study)[0].n_restarts == kinds(study).count("restart")


def test_a_vanishing_gradient_restarts_the_region(monkeypatch):
    monkeypatch.setattr(
        "optuna_newtonbo._core.generators.newton_step.draw_lambda", lambda bound, rng: 0.0
    )
    study = paper_run(lambda trial: 0 * bowl(trial), 7, n_startup_trials=5)
    assert kinds(study)[5:] == ["restart"] * 2


def test_the_ratio_rule_converges_and_records_its_forecasts():
    study = run(bowl, 50, radius_rule="ratio")
    steps = [record for record in records(study) if record["kind"] == "step"]
    assert all("forecast" in step for step in steps)
    assert len({step["radius"] for step in steps}) > 2
    assert study.best_value < 1e-3


def test_pes_alone_locates_the_minimum_and_spreads_running_trials():
    study = optuna.create_study(sampler=PESSampler(seed=0, n_startup_trials=5))
    study.optimize(lambda trial: bowl(trial, 2), n_trials=18)
    assert Counter(kinds(study)) == {"start": 5, "pes": 13}
    assert study.best_value < 2e-3
    for _ in range(4):
        bowl(study.ask(), 2)
    assert_distinct(points(study))


def test_pes_can_be_given_as_the_restart_sampler():
    arguments = {"n_startup_trials": 6, "n_trust_regions": 1, "min_radius": 0.3}
    study = paper_run(
        terraces, 16, restart_sampler=PESSampler(seed=0, n_startup_trials=2), **arguments
    )
    assert set(kinds(study)) == {"start", "step", "restart"}


@pytest.mark.usefixtures("regions_only")
def test_a_broken_model_warns_once_marks_the_trials_and_recovers(monkeypatch):
    def broken(*unused):
        raise np.linalg.LinAlgError("the cause")

    study = new_study()
    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="the cause") as caught:
        patch.setattr(selection, "fit", broken)
        study.optimize(bowl, n_trials=8)
    study.optimize(bowl, n_trials=2)
    assert len(caught) == 1
    assert kinds(study)[5:] == ["fallback"] * 3 + ["step"] * 2
