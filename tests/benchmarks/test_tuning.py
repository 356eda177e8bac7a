import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import optuna
import pytest

from benchmarks.cases import Case
from benchmarks.problems import PROBLEMS
from benchmarks.problems.base import Outcome, Problem, Training
from benchmarks.problems.data import UnavailableError
from benchmarks.problems.hyperparameters import tracing, yahpo
from benchmarks.running import external
from benchmarks.running.pruning import run_pruned_study
from benchmarks.running.study import midpoint, run_study


def suggest(trial):
    params = {"x": trial.suggest_float("x", 0.01, 1, log=True)}
    if trial.suggest_categorical("kind", ["plain", "deep"]) == "deep":
        params["depth"] = trial.suggest_int("depth", 1, 5)
    return params


def branching_case(seen, trials):
    def objective(params):
        seen.append(params)
        return Outcome((params["x"],))

    space = tracing.search_space(suggest)
    return Case(Problem("branching", space, trials, lambda *_: objective, suggest=suggest), trials)


@pytest.fixture
def yahpo_dir(data_dir):
    if not (data_dir / "yahpo").is_dir():
        pytest.skip("the data folder has no yahpo/")
    pytest.importorskip("onnxruntime")
    return data_dir


@pytest.mark.parametrize("scenario", yahpo.SCENARIOS, ids=lambda scenario: scenario.folder)
def test_a_scenario_has_the_published_space_and_tasks_chosen_by_rule(scenario, yahpo_dir):
    path = yahpo_dir / "yahpo" / scenario.folder / "config_space.json"
    published = json.loads(path.read_text())
    parameters = {p["name"]: p for p in published["hyperparameters"]}
    ids = sorted(map(int, parameters.pop(scenario.categorical.split()[0])["choices"]))
    assert scenario.tasks == tuple(ids[(2 * part + 1) * len(ids) // 16] for part in range(8))

    ours = external.describe(PROBLEMS[scenario.case(scenario.tasks[0])])
    assert {p["name"] for p in ours} == set(parameters) - set(scenario.fixed)
    for p in ours:
        theirs = parameters[p["name"]]
        assert p["type"] == theirs["type"].removeprefix("uniform_")
        if "choices" in p:
            assert list(p["choices"]) == theirs["choices"]
        else:
            assert [p["low"], p["high"]] == pytest.approx([theirs["lower"], theirs["upper"]])
            assert p["log"] == theirs["log"]
    assert {p["name"]: (p["parent"], set(p["parent_values"])) for p in ours if "parent" in p} == {
        c["child"]: (c["parent"], set(c.get("values") or [c["value"]]))
        for c in published["conditions"]
    }


def test_no_data_set_is_both_tuned_on_and_reported():
    tuned_on, reported = (
        {task for scenario in yahpo.SCENARIOS for task in scenario.tasks[first::2]}
        for first in (0, 1)
    )
    assert not tuned_on & reported


def test_a_learning_curve_falls_and_ends_at_the_final_error(yahpo_dir):
    problem = PROBLEMS["lcbench_34539"]
    params = {name: midpoint(distribution) for name, distribution in problem.space.items()}
    errors = problem.training.build(yahpo_dir)(params)
    assert 0 < errors[-1] < errors[0] < 1
    assert problem.build(0, yahpo_dir)(params).values[0] == pytest.approx(errors[51], abs=1e-5)


def test_a_missing_or_damaged_surrogate_is_explained(tmp_path):
    with pytest.raises(UnavailableError, match=r"model\.onnx is missing.*YAHPO"):
        PROBLEMS["lcbench_34539"].build(0, tmp_path)
    (tmp_path / "yahpo" / "lcbench").mkdir(parents=True)
    (tmp_path / "yahpo" / "lcbench" / "model.onnx").write_bytes(b"cut short")
    with pytest.raises(UnavailableError, match="wrong checksum"):
        PROBLEMS["lcbench_34539"].build(0, tmp_path)


def test_tracing_finds_nested_conditions_and_refuses_joint_ones():
    def nested(trial):
        if trial.suggest_categorical("model", ["tree", "svm"]) == "svm":
            kernel = trial.suggest_categorical("kernel", ["rbf", "poly"])
            return kernel == "poly" and trial.suggest_int("degree", 2, 5)

    assert tracing.conditions(nested) == {
        "kernel": ("model", ["svm"]),
        "degree": ("kernel", ["poly"]),
    }

    def joint(trial):
        if trial.suggest_categorical("a", [0, 1]) == trial.suggest_categorical("b", [0, 1]):
            trial.suggest_float("x", 0, 1)

    with pytest.raises(ValueError, match="'x'"):
        tracing.conditions(joint)


def test_a_define_by_run_case_runs_as_a_users_study_does():
    seen = []
    curve = run_study(branching_case(seen, 14), optuna.samplers.TPESampler(seed=0), 0, Path())
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(lambda trial: suggest(trial)["x"], n_trials=14)
    assert seen == [{k: v for k, v in t.params.items() if k != "kind"} for t in study.trials]
    assert curve.final == pytest.approx(study.best_value, rel=1e-5)


@pytest.mark.parametrize("pruner", ["median", "hyperband", "own"])
def test_a_pruner_buys_more_trials_with_the_same_epochs(pruner):
    def run():
        finals = []

        def learning_curve(params):
            finals.append(params["x"])
            # The early epochs look better than the last, and must not be scored.
            return params["x"] + np.linspace(-1, 0, 9)

        training = Training(9, lambda data_dir: learning_curve)
        case = Case(
            replace(branching_case([], 12).problem, training=training), 12, setting="epochs"
        )
        return finals, run_pruned_study(case, optuna.samplers.RandomSampler(0), pruner, 0, Path())

    finals, curve = run()
    assert len(finals) > 13
    assert curve.changes[0] == (9, pytest.approx(finals[0], rel=1e-5))
    assert curve.changes[-1][0] <= 12 * 9
    assert curve.final > 0
    assert run()[0] == finals


def test_only_a_problem_with_learning_curves_takes_a_pruner():
    assert Case.parse("lcbench_34539:20:epochs").budget == 1040
    with pytest.raises(ValueError, match="no learning curves"):
        Case.parse("rbv2_rpart_18:epochs")


def stand_in(folder, body):
    script = folder / "tuner.py"
    protocol = str(external.PEERS["dehb"].script.parent)
    script.write_text(f"import sys\nsys.path.append({protocol!r})\nimport protocol\n{body}")
    return external.Peer(script, "NEWTONBO_STAND_IN_PYTHON", "seconds")


def peer_case(seen, trials, setting="seconds"):
    """Every trial has the same cost, or nine epochs."""

    def timed(params):
        seen.append(params)
        return params["x"], 1.0

    training = Training(9, lambda data_dir: lambda params: np.full(9, timed(params)[0]))
    problem = replace(branching_case([], trials).problem, timed=lambda _: timed, training=training)
    return Case(problem, trials, setting=setting)


def test_a_peer_gets_its_values_and_only_active_parameters_count(tmp_path):
    body = (
        "runner, x = protocol.Runner(['numpy']), 1.0000001\n"
        "while True:\n"
        "    print('chatter')\n"
        "    x = runner.evaluate({'x': x, 'kind': 'plain', 'depth': 2})[0] / 2\n"
    )
    seen = []
    curve = external.run_peer(peer_case(seen, 3), stand_in(tmp_path, body), 0, Path())
    assert seen[-3:] == [{"x": 1}, {"x": 0.5}, {"x": 0.25}]
    assert curve.changes == [(10, 1), (20, 0.5), (30, 0.25)]
    assert curve.versions == f"numpy {np.__version__}"


def test_a_peer_of_plain_trials_is_told_our_first_point_and_scored_as_a_study_is(tmp_path):
    body = "runner = protocol.Runner([])\nwhile True: runner.evaluate(runner.first)"
    case, peer = Case.parse("noisy_hartmann_6:3"), stand_in(tmp_path, body)._replace(setting=None)
    ours = run_study(Case.parse("noisy_hartmann_6:1"), optuna.samplers.RandomSampler(), 0, Path())
    assert external.run_peer(case, peer, 0, Path()).changes == ours.changes


def test_a_peer_that_is_not_installed_is_explained(tmp_path, monkeypatch):
    case, peer = peer_case([], 3), stand_in(tmp_path, "import no_such_tuner")
    with pytest.raises(UnavailableError, match=f"no_such_tuner.*{peer.variable}"):
        external.run_peer(case, peer, 0, Path())
    monkeypatch.setenv(peer.variable, str(tmp_path / "python"))
    with pytest.raises(UnavailableError, match="is no program"):
        external.run_peer(case, peer, 0, Path())


@pytest.mark.parametrize("name", ["dehb", "blendsearch"])
def test_a_real_peer_takes_both_branches(name):
    peer, seen = external.PEERS[name], []
    if peer.variable not in os.environ:
        pytest.skip(f"set {peer.variable} to a Python that has {name}")
    external.run_peer(peer_case(seen, 20, peer.setting), peer, 0, Path())
    assert {"depth" in params for params in seen[-20:]} == {True, False}
