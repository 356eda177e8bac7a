import math

import numpy as np
import optuna
import pytest

from optuna_newtonbo import diagnose
from optuna_newtonbo._study.display.charts import Axis, figure
from tests.study.monitoring.test_botorch import random_study

NETS = ["efficientnet_b0", "efficientnet_b3", "resnet18", "resnet50", "resnext101_32x8d", "a", "b"]


def eventful(trial):
    """It fails, is pruned, breaks a constraint and has a branch."""
    x, net = trial.suggest_float("x", 0, 1), trial.suggest_categorical("net", NETS)
    value = 400 * (x - 0.3) ** 2 + 3 * NETS.index(net)
    if trial.suggest_categorical("solver", ["adam", "sgd"]) == "sgd":
        value += 20 + 30 * trial.suggest_float("momentum", 0, 1)
    if x > 0.75:
        return math.nan
    trial.set_constraint("memory", 0.1 - x)
    for step in range(3):
        trial.report(value, step)
        if trial.number % 7 == 6:
            raise optuna.TrialPruned
    return value


@pytest.fixture(scope="module")
def study():
    pytest.importorskip("optuna", minversion="5")
    return random_study(eventful, 70)


def charts_of(found, heading):
    section = next(own for own in found._content.pictures if own.title == heading)
    return {chart.title: chart for chart in section.charts}


def test_every_trial_has_a_mark_of_its_kind_and_estimates_are_named(study):
    found = diagnose(study)
    traces = figure(charts_of(found, "Progress")["Each trial"]).data
    drawn = {trace.name.partition(" (")[0]: set(trace.x) for trace in traces if trace.marker.color}
    expected = {"Complete": set(), "Broke a constraint": set(), "Pruned": set(), "Failed": set()}
    for trial in study.trials:
        name = {"FAIL": "Failed", "PRUNED": "Pruned"}.get(trial.state.name)
        name = name or ("Complete" if trial.params["x"] >= 0.1 else "Broke a constraint")
        expected[name].add(trial.number)
    assert drawn == expected
    (tests,) = charts_of(found, "Predictions against results").values()
    for marks in tests.marks[1:]:
        numbers = {int(note.split()[1]) for note in marks.notes}
        assert numbers & expected["Pruned"] == (numbers if "estimated" in marks.name else set())


def test_effects_agree_with_the_text_and_keep_to_what_can_happen(study):
    found = diagnose(study)
    effects = charts_of(found, "Effects")
    band, line, chosen = figure(effects["x"]).data
    assert chosen.y == (found.recommendation.value,)
    assert f"Expect {chosen.hovertext[0].partition(': ')[2]} there" in found._content.verdict[0]
    drawn = np.array(line.x)[np.isfinite(np.array(line.y, float))]
    assert 0.05 < drawn.min() < 0.2
    assert 0.6 < drawn.max() <= 0.8
    assert min(y for y in band.y if y is not None) >= 0
    assert figure(effects["net"]).layout.yaxis.ticktext == tuple(NETS)
    assert any(title.startswith("momentum, only if solver is 'sgd'") for title in effects)
    assert "only if solver is 'sgd'" in str(found)


def test_a_switch_moves_its_chart_as_far_as_the_table_says(study):
    found = diagnose(study)
    bars = charts_of(found, "Effects")["solver"].marks[0]
    assert np.ptp(bars.y) == pytest.approx(found.relevances["solver"], rel=0.02)


def test_an_effect_ends_where_too_few_trials_failed_to_blame_the_parameter():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return (y - 0.3) ** 2 - x if x < 0.6 else math.inf

    study = random_study(objective, 0)
    for x in [0.9, *np.linspace(0, 0.58, 24).tolist()]:
        study.enqueue_trial({"x": x})
    study.optimize(objective, 25)
    found = diagnose(study)
    line = charts_of(found, "Effects")["x"].marks[1]
    assert not found.failing
    assert 0.5 < line.x[np.isfinite(line.y)].max() < 0.6


def test_a_front_is_drawn_in_every_objective_and_its_points_name_their_trials():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return x, y, 2 - x - y

    study = random_study(objective, 15, directions=["minimize"] * 3)
    charts = list(charts_of(diagnose(study), "The front").values())
    assert [chart.x.title[-1] + chart.y.title[-1] for chart in charts] == ["01", "02", "12"]
    front = next(trace for trace in figure(charts[2]).data if trace.name == "Front")
    assert len(front.x) == 15
    for note, *values in zip(front.hovertext, front.x, front.y, strict=True):
        assert study.trials[int(note.split()[1].rstrip(":"))].values[1:] == values


def test_an_axis_is_logarithmic_for_many_decades_and_not_for_one_small_value():
    assert not Axis.fitting("", np.append(np.linspace(0.1, 1, 20), [2e-7, 3e-7])).log
    assert Axis.fitting("", np.geomspace(1e-6, 1, 20)).log
    assert not Axis.fitting("", np.append(np.geomspace(1e-6, 1, 20), 0)).log
