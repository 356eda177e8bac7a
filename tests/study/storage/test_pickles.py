"""Never regenerate the fixtures: they stand for the files that users hold."""

import importlib
import pickle
import pickletools
from pathlib import Path

import optuna
import pytest

import optuna_newtonbo
from optuna_newtonbo import (
    DashboardCallback,
    NewtonBOPruner,
    NewtonBOSampler,
    PESSampler,
    trust_regions,
)
from tests.helpers import SEARCHED, assert_distinct, bowl, kinds, points, python, run

FIXTURES = Path(__file__).parent / "fixtures"
ARGUMENTS = {
    "seed": 3,
    "n_startup_trials": 4,
    "n_trust_regions": 3,
    "initial_radius": 0.1,
    "min_radius": 0.01,
    "max_radius": 0.5,
    "radius_rule": "ratio",
    "warn_independent_sampling": False,
    "constant_liar": False,
    "deterministic_objective": True,
}
TWINS = {
    "default": NewtonBOSampler,
    "paper": NewtonBOSampler.paper,
    "pes": lambda: PESSampler(seed=5, n_startup_trials=4),
    "default_with_arguments": lambda: NewtonBOSampler(
        **ARGUMENTS, restart_sampler=PESSampler(seed=1)
    ),
    "paper_with_arguments": lambda: NewtonBOSampler.paper(**ARGUMENTS),
}


def load(name, version=1):
    return pickle.loads((FIXTURES / f"pickles_{version}" / f"{name}.pkl").read_bytes())


def continued(sampler, n_before):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(bowl, n_trials=n_before)
    study.sampler = sampler
    study.optimize(bowl, n_trials=2)
    return study


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", TWINS)
def test_an_old_sampler_is_the_one_that_its_arguments_give_today(name, version):
    old, new = load(name, version), TWINS[name]()
    assert type(old) is type(new)
    assert (old._search, old._design) == (new._search, new._design)
    study = continued(old, 50)
    assert set(kinds(study)[50:]) <= {*SEARCHED, "pes"}
    if name not in ("default", "paper"):
        assert points(study) == points(continued(new, 50))


def test_an_old_study_opens_whole_and_continues():
    study = pytest.importorskip("joblib").load(FIXTURES / "pickles_1" / "study.joblib")
    assert trust_regions(study) == load("regions")
    # It had found the old bottom to eleven digits, so the bowl moves.
    study.optimize(lambda trial: bowl(trial, bottom=0.31) - 0.01, n_trials=15)
    assert set(kinds(study)[20:]) <= SEARCHED
    assert study.best_value < 0
    assert_distinct(points(study))


def test_an_old_callback_keeps_its_interval_and_works():
    callback, study = load("callback"), run(bowl, 8)
    study.optimize(bowl, n_trials=1, callbacks=[callback])
    assert callback._min_interval == 2.0
    assert any("newtonbo" in key for key in study._storage.get_study_system_attrs(study._study_id))


def test_an_old_pickle_loads_before_the_package_is_imported():
    path = str(FIXTURES / "pickles_1" / "paper.pkl")
    code = f"import pickle; print(pickle.load(open({path!r}, 'rb')))"
    assert python("-c", code).stdout.strip() == "NewtonBOSampler"


@pytest.mark.parametrize(
    "make", [*TWINS.values(), DashboardCallback, NewtonBOPruner, lambda: load("regions")]
)
def test_a_new_pickle_names_nothing_private_but_the_hook_that_stays(make):
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(make())) if type(word) is str]
    assert "optuna_newtonbo" in words
    assert [word for word in words if word.startswith("_") or "._" in word] == ["_new"]


class Tagged(NewtonBOSampler):
    def __init__(self, **arguments):
        super().__init__(**arguments)
        self.tag = "mine"


@pytest.mark.parametrize("make", [Tagged, Tagged.paper])
def test_a_pickle_keeps_a_drawn_seed_and_the_attributes_of_a_subclass(make):
    sampler = make(n_startup_trials=5)
    twin = pickle.loads(pickle.dumps(sampler))
    assert twin.tag == "mine"
    assert points(continued(twin, 8)) == points(continued(sampler, 8))


def test_a_stored_pruner_and_a_sampler_with_costs_and_earlier_studies_go_on():
    sampler, pruner = load("with_aids", 3)
    study = optuna.create_study(sampler=sampler, pruner=pruner)
    study.optimize(bowl, n_trials=10)
    assert type(pruner) is NewtonBOPruner
    assert study.trials[0].value < 0.02
    assert set(kinds(study)[5:]) <= SEARCHED


def test_a_stored_stopping_rule_and_recommendation_go_on():
    sampler, pruner, callback, point = load("after_a_study", 4)
    study = optuna.create_study(sampler=sampler, pruner=pruner)
    study.enqueue_trial(point.params)
    study.optimize(bowl, n_trials=10, callbacks=[callback])
    assert callback.min_gain == 0.5
    assert study.trials[0].value == pytest.approx(point.value)
    assert set(kinds(study)[6:]) <= SEARCHED


def test_every_public_class_that_release_0_4_pickled_goes_on():
    sampler, pruner, stopping, dashboard, point, regions = load("release_0_4", 4)
    study = optuna.create_study(sampler=sampler, pruner=pruner)
    study.optimize(bowl, n_trials=10, callbacks=[stopping, dashboard])
    # The first trial is the winner of the earlier study in the pickle.
    assert study.trials[0].params == pytest.approx(point.params)
    assert regions[0].best_value == pytest.approx(point.value)
    assert (stopping.min_gain, dashboard._min_interval) == (0.5, 2)
    assert set(kinds(study)[6:]) <= SEARCHED


def test_a_report_and_a_prediction_of_release_0_4_open(tmp_path):
    report, prediction = load("report", 4), load("prediction", 4)
    assert report.recommendation.value == pytest.approx(prediction.value, abs=1e-6)
    assert (len(report.relevances), report.leads) == (4, {})
    report.to_html(tmp_path / "report.html")
    for text in (str(report), (tmp_path / "report.html").read_text("utf-8")):
        assert "No range is seen to cut off better values." in text
        assert "little loss" in text
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


def test_reading_old_pickles_replaces_no_module_of_today():
    package = Path(optuna_newtonbo.__file__).parent
    for folder in package.glob("_[a-z]*/[a-z]*/__init__.py"):
        name = ".".join(folder.parent.relative_to(package.parent).parts)
        assert importlib.import_module(name).__file__ == str(folder)
