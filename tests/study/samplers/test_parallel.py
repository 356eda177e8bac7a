"""Several trials at a time, within one process."""

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution, IntDistribution
from scipy.spatial.distance import pdist

from optuna_newtonbo import NewtonBOSampler, trust_regions
from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.trials.reader import read_study
from tests.helpers import assert_distinct, bowl, kinds, new_study, points, records, run


def ask_batch(study, size, objective=bowl):
    trials = [study.ask() for _ in range(size)]
    return [(trial, objective(trial)) for trial in trials]


def test_a_batch_is_spread_by_the_liar_and_still_useful():
    gaps = {}
    for liar in (True, False):
        study = run(lambda trial: bowl(trial, 6), 12, constant_liar=liar)
        start = np.median([trial.value for trial in study.trials[:5]])
        batch = ask_batch(study, 6, lambda trial: bowl(trial, 6))
        gaps[liar] = pdist(points(study)[12:]).min()
        assert np.median([value for _, value in batch]) < start
        assert_distinct(points(study))
    assert gaps[True] > 3 * gaps[False]


def test_forty_asks_before_any_tell_are_distinct():
    study = new_study()
    ask_batch(study, 40)
    assert pdist(points(study)).min() > 0.01


def test_threads_share_one_sampler():
    study = new_study()
    study.optimize(bowl, n_trials=60, n_jobs=4)
    assert_distinct(points(study))
    assert "fallback" not in kinds(study)
    assert study.best_value < 1e-2


@pytest.mark.usefixtures("regions_only")
def test_a_gaining_region_gets_all_of_many_workers():
    study = run(bowl, 8)
    ask_batch(study, 16)
    assert {record["region"] for record in records(study)[8:]} == {0}


def test_the_paper_copes_with_more_workers_than_regions():
    study = optuna.create_study(sampler=NewtonBOSampler.paper(seed=0, n_startup_trials=8))
    study.optimize(bowl, n_trials=8)
    ask_batch(study, 10)
    assert sorted(record["region"] for record in records(study)[8:]) == sorted([*range(5)] * 2)
    assert_distinct(points(study))


@pytest.mark.parametrize("distribution", [FloatDistribution(0, 1), IntDistribution(0, 9)])
def test_two_workers_that_read_the_same_history_propose_different_points(distribution, monkeypatch):
    """On a slope, both would go to the same corner."""
    space, shared = {"a": distribution, "b": distribution}, optuna.storages.InMemoryStorage()
    first, second = (new_study(storage=shared, name="s", initial_radius=0.8) for _ in range(2))
    for _ in range(5):
        trial = first.ask(space)
        first.tell(trial, sum(trial.params.values()))
    publish = optuna_private.set_system_attr

    def let_the_second_overtake(*arguments):
        monkeypatch.setattr(optuna_private, "set_system_attr", publish)
        second.ask(space)
        publish(*arguments)

    monkeypatch.setattr(optuna_private, "set_system_attr", let_the_second_overtake)
    first.ask(space)
    assert len(points(first)) == 7
    assert pdist(points(first)[5:])[0] > 1e-3


@pytest.mark.usefixtures("regions_only")
def test_a_running_trial_with_half_of_its_parameters_is_no_trouble():
    study = run(bowl, 8)
    study.ask().suggest_float("x0", 0, 1)
    study.ask()
    study.optimize(bowl, n_trials=5)
    assert set(kinds(study)[10:]) == {"step"}


def test_trials_left_running_at_the_optimum_do_not_keep_the_search_away():
    study = run(bowl, 8)
    for offset in (0, 0.01, -0.01):
        study.enqueue_trial({f"x{i}": 0.3 + offset for i in range(4)})
        bowl(study.ask())
    study.optimize(bowl, n_trials=80)
    assert study.best_value < 1e-5


def test_results_out_of_order_give_the_regions_that_a_new_reader_finds():
    study, rng, running = new_study(), np.random.default_rng(0), []
    for _ in range(90):
        running += ask_batch(study, 10 - len(running))
        study.tell(*running.pop(rng.integers(len(running))))
    with study.sampler._cache(study) as cache:
        reader = cache.reader
    assert reader.regions() == read_study(study).regions()
    assert sorted(trial.number for trial in reader.finished) == sorted(reader.replay.results)
    assert len(reader.finished) == 90
    assert trust_regions(study)[0].best_value < 1e-2


def test_a_trial_that_the_storage_shows_late_is_counted_once(monkeypatch):
    study = run(bowl, 12)
    study.sampler, every_trial = NewtonBOSampler(seed=0), study._storage.get_all_trials
    with monkeypatch.context() as patch:
        patch.setattr(
            study._storage,
            "get_all_trials",
            lambda *args, **options: [t for t in every_trial(*args, **options) if t.number != 7],
        )
        study.optimize(bowl, n_trials=2)
    with study.sampler._cache(study) as cache:
        assert sorted(trial.number for trial in cache.reader.finished) == list(range(14))
        assert cache.reader.regions() == read_study(study).regions()


@pytest.mark.skipif(optuna.__version__ < "4.6", reason="the space is inferred at ask")
def test_a_lone_worker_reads_the_trials_once_a_suggestion(monkeypatch):
    study, reads, read = run(bowl, 8), [], optuna_private.all_trials
    monkeypatch.setattr(optuna_private, "all_trials", lambda s: reads.append(s) or read(s))
    study.optimize(bowl, n_trials=3)
    assert len(reads) == 3
