"""Valleys that run between the axes, and separate basins along them."""

import json

import numpy as np
import optuna
import pytest

from optuna_newtonbo import NewtonBOSampler
from optuna_newtonbo._core.model.metric import can_be_learned
from tests.helpers import best_with, kinds, new_study, records, run, seeds

NORMAL = np.array([1, -1, 1, 1, -1]) / 5**0.5


def discus(trial):
    offset = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(5)]) - 0.3
    return 1e5 * np.sin(offset @ NORMAL) ** 2 + offset @ offset


@pytest.fixture(scope="module")
def study():
    return run(discus, 130, seed=1)


def test_a_steep_rotated_valley_is_followed_to_its_bottom():
    with_a_metric, without = (
        np.median([best_with(search, discus, 130, seed) for seed in seeds(3)])
        for search in ("default", "no-metric")
    )
    assert with_a_metric < 5e-3 < without


def test_a_small_radius_holds_the_newton_point_under_a_metric(regions_only):
    study = new_study(initial_radius=1e-4, max_radius=0.8)
    space = {f"x{i}": optuna.distributions.FloatDistribution(0, 1) for i in range(5)}
    for x in np.random.default_rng(0).random((70, 5)):
        value = 30 * ((x - 0.3) @ NORMAL) ** 2 + np.square(x - 0.3).sum()
        params = dict(zip(space, x.tolist(), strict=True))
        study.add_trial(optuna.trial.create_trial(params=params, distributions=space, value=value))
    moved = [abs(v - study.best_params[name]) for name, v in study.ask(space).params.items()]
    assert "metric" in records(study)[-1]
    assert 0 < max(moved) < 0.01


def test_a_new_worker_gets_the_metric_back_from_the_records(study):
    copy = new_study(seed=2)
    # Once the bottom is found, the trials no longer pin the metric down.
    copy.add_trials(study.trials[:80])
    discus(copy.ask())
    with copy.sampler._cache(copy) as cache:
        stored = [record for record in cache.reader.records.values() if record.packed_metric]
        latest = stored[-1 - (stored[-1].number == 80)].metric(
            cache.space.fingerprint, cache.space.cube
        )
        own = cache.surrogates.metric
    for metric in (latest, own):
        directions, steepness, _ = np.linalg.svd(metric.shear / metric.lengthscales)
        assert abs(directions[:, 0] @ NORMAL) > 0.999
        assert steepness[0] > 10 * steepness[1]


@pytest.mark.parametrize("damage", ["?", "AAAA", "A" * 160])
def test_a_damaged_metric_is_passed_over(study, damage):
    copy = new_study()
    for trial in study.trials[:40]:
        trial.system_attrs["newtonbo:record"]["metric"] = damage
        copy.add_trial(trial)
    copy.optimize(discus, n_trials=2)
    assert "fallback" not in kinds(copy)


def test_the_published_method_learns_no_metric():
    published = optuna.create_study(sampler=NewtonBOSampler.paper(seed=0))
    published.optimize(discus, n_trials=52)
    assert not [record for record in records(published) if "metric" in record]


def test_the_metric_sets_in_later_with_each_column_until_no_gp_is_large_enough():
    onsets = [sum(not can_be_learned(n, dim) for n in range(536)) for dim in range(2, 80)]
    assert 0 <= np.diff(onsets).min() <= np.diff(onsets).max() < 20
    assert onsets[0] < 20
    assert onsets[67 - 2] == 536


def test_many_choices_add_nothing_to_the_stored_metric_and_point():
    study = run(lambda t: discus(t) + 0 * t.suggest_categorical("c", range(120)), 100, seed=1)
    assert any("metric" in record for record in records(study))
    assert max(len(json.dumps(record)) for record in records(study)) < 600


def test_a_converged_study_finds_the_new_bottom_soon_after_a_parameter_is_fixed():
    def objective(trial):
        x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(9)])
        return np.square(x[1:] - x[0]).sum() + 0.05 * (x[0] - 0.1) ** 2

    def regret(earlier, seed):
        sampler = optuna.samplers.PartialFixedSampler({"x0": 0.9}, NewtonBOSampler(seed=seed))
        study = optuna.create_study(sampler=sampler)
        study.add_trials(earlier)
        study.optimize(objective, n_trials=25)
        return min(trial.value for trial in study.trials[len(earlier) :]) - 0.032

    resumed = np.median([regret(run(objective, 120, seed=seed).trials, seed) for seed in seeds(3)])
    afresh = np.median([regret([], seed) for seed in seeds(3)])
    assert resumed < 3e-4 < afresh / 3
