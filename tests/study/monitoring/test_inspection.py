import json
import math
import sys

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend

from optuna_newtonbo import (
    DashboardCallback,
    plot_param_relevances,
    plot_trust_regions,
    trust_regions,
)
from optuna_newtonbo._study.storage import labels
from tests.helpers import bowl, kinds, new_study, records, run
from tests.study.storage.workers import open_storage


def sparse(trial, dim=30):
    x = [trial.suggest_float(f"x{i}", 0, 1) for i in range(dim)]
    return 3 * (x[7] - 0.2) ** 2 + 2 * (x[21] - 0.8) ** 2 + 1e-4 * (1 + math.sin(sum(x)))


@pytest.mark.usefixtures("regions_only")
def test_regions_are_read_from_a_loaded_study_in_the_users_terms():
    def objective(trial):
        return 5 - bowl(trial) - abs(math.log(trial.suggest_float("rate", 1e-3, 1e3, log=True)))

    storage = optuna.storages.InMemoryStorage()
    study = run(
        objective, 20, storage=storage, directions=["maximize"], deterministic_objective=True
    )
    region = trust_regions(optuna.load_study(study_name=None, storage=storage))[0]
    assert (region.center, region.best_value) == (study.best_params, study.best_value)
    assert (region.index, region.n_restarts) == (0, 0)
    study.optimize(objective, n_trials=4)
    assert next(r for r in records(study)[20:] if r["region"] == 0)["radius"] == region.radius


@pytest.mark.parametrize("n_trials", [0, 2])
def test_a_young_study_has_no_regions_and_empty_figures(n_trials):
    study = run(bowl, n_trials)
    assert trust_regions(study) == []
    assert sum(len(trace.x) for trace in plot_trust_regions(study).data) == n_trials
    assert not plot_param_relevances(study).data[0].x


def test_the_figure_shows_every_value_radius_and_restart():
    study = run(lambda trial: bowl(trial, 2), 50)
    traces = plot_trust_regions(study).data
    values = {x: y for t in traces if t.yaxis == "y" for x, y in zip(t.x, t.y, strict=True)}
    radii = {x: y for t in traces if t.mode == "lines" for x, y in zip(t.x, t.y, strict=True)}
    stars = [x for trace in traces if trace.marker.symbol == "star" for x in trace.x]
    assert values == {trial.number: trial.value for trial in study.trials}
    assert radii == {r["trial"]: r["radius"] for r in records(study) if "radius" in r}
    assert stars == [number for number, kind in enumerate(kinds(study)) if kind == "restart"] != []


def test_each_objective_gets_a_panel():
    study = run(lambda t: (bowl(t), bowl(t, bottom=0.7)), 12, directions=["minimize"] * 2)
    # Beside them are the hypervolume, the radius and the front.
    assert len({trace.yaxis for trace in plot_trust_regions(study).data}) == 2 + 3
    assert [len(bars.y) for bars in plot_param_relevances(study).data] == [4, 4]


def test_the_relevant_parameters_are_named_first_among_three_hundred():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(lambda trial: sparse(trial, 300), n_trials=120)
    bars, curve = plot_param_relevances(study).data
    assert set(bars.y[:2]) == {"x7", "x21"}
    assert (len(bars.y), len(curve.y)) == (20, 300)


def test_relevances_are_in_the_objectives_units():
    def objective(trial):
        value = 10 * trial.suggest_float("steep", 0, 1) + trial.suggest_float("flat", 0, 1)
        return value + {"a": 0, "b": 4, "c": 1}[trial.suggest_categorical("choice", list("abc"))]

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0), direction="maximize")
    study.optimize(objective, n_trials=50)
    figure = plot_param_relevances(study)
    assert figure.data[0].y == ("steep", "choice", "flat")
    assert figure.data[0].x == pytest.approx((10, 4, 1), rel=0.2)


def test_several_objectives_get_their_front_and_its_hypervolume_by_trial():
    study = optuna.create_study(directions=["minimize", "maximize"])
    assert not plot_trust_regions(study).data
    for values in ([3, -3], [0, -2], [5, -5], [2, 0], [1, -1]):
        study.add_trial(optuna.trial.create_trial(values=values))
    traces = {trace.name: trace for trace in plot_trust_regions(study).data}
    assert set(zip(traces["Front"].x, traces["Front"].y, strict=True)) == {(0, -2), (2, 0), (1, -1)}
    assert traces["Hypervolume"].x[:4] == (0, 1, 3, 4)
    # From the reference point (2.2, -2.2), the volumes are 0, 0.44, 0.84 and 1.84.
    assert traces["Hypervolume"].y[:4] == pytest.approx([0, 0.44 / 1.84, 0.84 / 1.84, 1], abs=0.04)


def test_a_radius_that_never_changed_still_has_numbers_on_its_axis():
    axis = plot_trust_regions(run(bowl, 6)).layout.yaxis2
    assert sum(axis.range[0] <= math.log10(tick) <= axis.range[1] for tick in axis.tickvals) >= 2


def test_the_callback_less_than_doubles_a_journal(tmp_path):
    sizes = []
    for name, callbacks in (("plain", []), ("drawn", [DashboardCallback(min_interval=0)])):
        storage = optuna.storages.JournalStorage(JournalFileBackend(str(tmp_path / name)))
        study = new_study(storage=storage, n_trust_regions=1)
        study.optimize(bowl, n_trials=32, callbacks=callbacks)
        sizes.append((tmp_path / name).stat().st_size)
    assert stored_size(study) > 1000
    assert sizes[1] < 2 * sizes[0]


def test_one_refresh_labels_every_asked_trial_also_in_a_new_process(monkeypatch):
    study = new_study()
    DashboardCallback().refresh(study)
    for _ in range(2):
        trial = study.ask()
        study.tell(trial, bowl(trial))
        monkeypatch.setattr(labels, "_wanted", type(labels._wanted)())
    assert [trial.user_attrs for trial in study.trials] == [{"newtonbo_kind": "start"}] * 2


def stored_size(study):
    attributes = study._storage.get_study_system_attrs(study._study_id)
    return len(json.dumps(attributes))


def test_the_callback_labels_trials_throttles_itself_and_overwrites_its_figures():
    study, callback = new_study(), DashboardCallback(min_interval=1000)
    study.optimize(bowl, n_trials=1, callbacks=[callback])
    first = stored_size(study)
    study.optimize(bowl, n_trials=9, callbacks=[callback])
    assert stored_size(study) == first > 1000
    assert study.trials[-1].user_attrs == {
        f"newtonbo_{key}": records(study)[-1][key] for key in ("kind", "region", "radius")
    }
    callback.refresh(study)
    second = stored_size(study)
    callback.refresh(study)
    assert stored_size(study) == second > first
    assert run(bowl, 7).trials[-1].user_attrs == {}


def test_a_failure_to_draw_does_not_end_the_study(monkeypatch):
    monkeypatch.setattr("optuna_dashboard.save_plotly_graph_object", None)
    study = new_study()
    with pytest.warns(RuntimeWarning, match="not updated") as caught:
        study.optimize(bowl, n_trials=3, callbacks=[DashboardCallback(min_interval=0)])
    assert (len(study.trials), len(caught)) == (3, 1)


def test_a_missing_dashboard_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna_dashboard", None)
    with pytest.raises(ImportError, match=r'optuna_dashboard.*Run `pip install ".\[dashboard\]"`'):
        DashboardCallback()


def test_labels_do_not_leak_into_another_study_of_the_same_name(tmp_path):
    storage = open_storage(f"sqlite:///{tmp_path}/study.db")
    DashboardCallback().refresh(labelled := new_study(name="s", storage=storage))
    labelled.optimize(bowl, n_trials=1)
    assert labelled.trials[0].user_attrs
    optuna.delete_study(study_name="s", storage=storage)
    for other in (run(bowl, 2, name="s"), run(bowl, 2, name="s", storage=storage)):
        assert [trial.user_attrs for trial in other.trials] == [{}, {}]


def test_the_plot_names_the_kinds_of_today_and_of_earlier_releases():
    source, study = run(bowl, 40), new_study()
    for trial in source.trials:
        if earlier := {2: "coarse", 3: "probe"}.get(trial.number):
            trial.system_attrs["newtonbo:record"]["kind"] = earlier
        study.add_trial(trial)
    traces = {trace.name: trace.x for trace in plot_trust_regions(study).data}
    for kind in ("global", "mutation", "coarse", "probe"):
        numbers = tuple(n for n, own in enumerate(kinds(study)) if own == kind)
        assert traces[kind.capitalize()] == numbers
