"""The kinds of step that take over where Newton steps gain little."""

import numpy as np

from tests.helpers import bowl, kinds, mostly, new_study, points, run


def floats(trial, dim):
    return np.array([trial.suggest_float(f"x{i:02}", 0, 1) for i in range(dim)])


def jackpots(seed):
    """Mostly 0. A reward is 1 at the middle, which gets one, and 4.2 at the optimum."""
    rng = np.random.default_rng(seed)

    def objective(trial):
        closeness = np.exp(1.5 * (0.96 - np.square(floats(trial, 24) - 0.7).sum()))
        return -closeness * (rng.random() < 0.4 or not trial.number) + 1e-3 * rng.random()

    return objective


def test_an_erratic_objective_is_climbed():
    assert mostly(lambda seed: run(jackpots(seed), 130, seed=seed).best_value < -1.8, range(3))


def test_rank_steps_take_over_on_an_erratic_objective_and_keep_to_its_limits():
    study = run(jackpots(0), 50, is_valid=lambda params: params["x00"] < 0.55)
    assert kinds(study).count("rank") > 10
    assert max(trial.params["x00"] for trial in study.trials[1:]) < 0.55


def test_a_bowl_leaves_most_trials_to_the_newton_step():
    assert kinds(run(lambda trial: bowl(trial, 24), 60)).count("step") > 40


def test_a_narrow_well_is_not_mistaken_for_chance():
    study = run(lambda trial: -np.exp(-30 * np.square(floats(trial, 24)[:3] - 0.6).sum()), 60)
    assert study.best_value < -0.99


def test_coarse_steps_take_the_early_trials_and_follow_the_slope_under_the_bumps():
    def objective(trial):
        x = floats(trial, 20)
        return 4 * np.square(x - 0.2).sum() + 0.2 * np.sign(np.sin(997 * x)).sum()

    study = run(objective, 100)
    assert kinds(study)[20:50].count("coarse") > kinds(study)[70:].count("coarse") + 5
    assert {"restart", "step"} <= set(kinds(study)[40:])
    assert "rank" not in kinds(study)
    assert np.square(np.array(points(study)[-20:]) - 0.2).sum(1).min() < 0.5


def test_on_a_rough_objective_workers_do_not_wait_for_each_others_restarts():
    n_restarts = []
    for seed in range(3):
        study = run(lambda trial: np.sign(np.sin(997 * floats(trial, 8))).sum(), 40, seed=seed)
        for _ in range(12):
            floats(study.ask(), 8)
        n_restarts.append(kinds(study)[40:].count("restart"))
    # Workers that waited would run one at most.
    assert np.median(n_restarts) > 2


def test_few_trials_fail_at_a_border_that_holds_the_optimum():
    def objective(trial):
        x = floats(trial, 6)
        return np.nan if x[0] + x[1] > 1.2 else np.square(x - 0.7).sum()

    studies = [run(objective, 100, seed=seed) for seed in range(7)]
    assert np.median([np.mean([t.value is None for t in s.trials[20:]]) for s in studies]) <= 0.25
    assert np.median([study.best_value for study in studies]) < 0.02 + 0.01


def test_workers_beyond_the_design_start_nearer_the_middle_in_many_dimensions():
    study = new_study(n_startup_trials=10)
    offsets = np.array([np.abs(floats(study.ask(), 40) - 0.5).max() for _ in range(20)])
    assert offsets[1:10].min() > 0.4
    assert 0.2 < offsets[10:].min() <= offsets[10:].max() <= 0.25


def two_fronts(trial):
    """The better front lies in a basin away from the middle."""
    x = floats(trial, 3)
    near, far = np.square(x[1:] - 0.45).sum(), np.square(x[1:] - (0.85, 0.15)).sum()
    height = round(min(0.5 + near, 12 * far), 2)
    return round(x[0], 1) + height, 1 - round(x[0], 1) + height


def test_a_finished_front_is_left_for_a_better_one():
    studies = [run(two_fronts, 120, seed=seed, directions=["minimize"] * 2) for seed in range(3)]
    assert all("restart" in kinds(study) for study in studies)
    assert np.median([min(sum(t.values) for t in study.best_trials) for study in studies]) < 1.2


def test_failures_that_strike_by_chance_do_not_halt_the_search():
    def best(seed):
        rng = np.random.default_rng(seed)
        study = run(lambda trial: bowl(trial, 12) + (np.nan if rng.random() < 0.3 else 0), 70)
        return study.best_value

    assert mostly(lambda seed: best(seed) < 0.02, range(3))
