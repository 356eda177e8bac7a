"""YAHPO Gym's surrogates of real tuning runs (F. Pfisterer and L. Schneider; Apache 2.0).

A value is the predicted validation error, one minus the accuracy.
"""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import partial
from math import exp
from pathlib import Path
from typing import Any

import numpy as np
from optuna import Trial

from benchmarks.problems.base import (
    Array,
    LearningCurve,
    Objective,
    Outcome,
    Problem,
    Suggest,
    Training,
)
from benchmarks.problems.data import DataFile, require
from benchmarks.problems.hyperparameters.tracing import search_space

TRIALS = 100
EPOCHS = 52
_IMPUTER = "num.impute.selected.cpo"
_IMPUTERS = ["impute.mean", "impute.median", "impute.hist"]


def suggest_network(trial: Trial) -> dict[str, Any]:
    return {
        "batch_size": trial.suggest_int("batch_size", 16, 512, log=True),
        "learning_rate": trial.suggest_float("learning_rate", 1e-4, 0.1, log=True),
        "momentum": trial.suggest_float("momentum", 0.1, 0.99),
        "weight_decay": trial.suggest_float("weight_decay", 1e-5, 0.1),
        "num_layers": trial.suggest_int("num_layers", 1, 5),
        "max_units": trial.suggest_int("max_units", 64, 1024, log=True),
        "max_dropout": trial.suggest_float("max_dropout", 0.0, 1.0),
    }


def suggest_tree(trial: Trial) -> dict[str, Any]:
    return {
        _IMPUTER: trial.suggest_categorical(_IMPUTER, _IMPUTERS),
        "cp": trial.suggest_float("cp", exp(-7), 1.0, log=True),
        "maxdepth": trial.suggest_int("maxdepth", 1, 30),
        "minbucket": trial.suggest_int("minbucket", 1, 100),
        "minsplit": trial.suggest_int("minsplit", 1, 100),
    }


def suggest_xgboost(trial: Trial) -> dict[str, Any]:
    params = {
        "booster": trial.suggest_categorical("booster", ["gblinear", "gbtree", "dart"]),
        _IMPUTER: trial.suggest_categorical(_IMPUTER, _IMPUTERS),
        "nrounds": trial.suggest_int("nrounds", 7, 2981, log=True),
        "lambda": trial.suggest_float("lambda", exp(-7), exp(7), log=True),
        "alpha": trial.suggest_float("alpha", exp(-7), exp(7), log=True),
        "subsample": trial.suggest_float("subsample", 0.1, 1.0),
    }
    if params["booster"] != "gblinear":
        params["eta"] = trial.suggest_float("eta", exp(-7), 1.0, log=True)
        params["gamma"] = trial.suggest_float("gamma", exp(-10), exp(2), log=True)
        params["max_depth"] = trial.suggest_int("max_depth", 1, 15)
        params["min_child_weight"] = trial.suggest_float(
            "min_child_weight", exp(1), exp(5), log=True
        )
        params["colsample_bytree"] = trial.suggest_float("colsample_bytree", 0.01, 1.0)
        params["colsample_bylevel"] = trial.suggest_float("colsample_bylevel", 0.01, 1.0)
    if params["booster"] == "dart":
        params["rate_drop"] = trial.suggest_float("rate_drop", 0.0, 1.0)
        params["skip_drop"] = trial.suggest_float("skip_drop", 0.0, 1.0)
    return params


@dataclass(frozen=True)
class Scenario:
    folder: str
    suggest: Suggest
    # The middles of eight equal parts of the scenario's task ids, in numerical order.
    # Alternate ones are for tuning and for reports, so no result had a say in either.
    tasks: tuple[int, ...]
    # The network's inputs in order, between spaces. The task is the first categorical.
    categorical: str
    numerical: str
    fixed: dict[str, float]
    accuracy_column: int
    perfect_accuracy: float
    model_sha256: str
    encoding_sha256: str

    def case(self, task: int) -> str:
        return f"{self.folder}_{task}"


LCBENCH = Scenario(
    folder="lcbench",
    suggest=suggest_network,
    tasks=(34539, 146212, 167161, 167185, 168330, 168908, 189865, 189906),
    categorical="OpenML_task_id",
    numerical="epoch batch_size learning_rate momentum weight_decay num_layers max_units "
    "max_dropout",
    fixed={"epoch": EPOCHS},
    accuracy_column=1,
    perfect_accuracy=100.0,
    model_sha256="b45c0d85ae39abf8820c8bea5ac82f415763afcbaf3b725e36af452b09cb6dcd",
    encoding_sha256="d8af928f412bbeb07e58ecd69877fcab35fbc595333d1c1c3f76120d2f2508da",
)
RPART = Scenario(
    folder="rbv2_rpart",
    suggest=suggest_tree,
    tasks=(18, 54, 554, 1468, 1510, 40499, 40983, 41162),
    categorical=f"task_id {_IMPUTER}",
    numerical="cp maxdepth minbucket minsplit trainsize repl",
    fixed={"trainsize": 1, "repl": 10},
    accuracy_column=0,
    perfect_accuracy=1.0,
    model_sha256="af34bb810107fd809bdd74be227685fb2a1c5cb7b1f3c2dde5629e42ef6819f3",
    encoding_sha256="e978cd3de5b8fbad4f7dbb7a15bed94738d37c24a0bfb3cbdf33509ba91df49c",
)
XGBOOST = Scenario(
    folder="rbv2_xgboost",
    suggest=suggest_xgboost,
    tasks=(18, 60, 1040, 1475, 1515, 40536, 40984, 41164),
    categorical=f"task_id booster {_IMPUTER}",
    numerical="nrounds eta gamma lambda alpha subsample max_depth min_child_weight "
    "colsample_bytree colsample_bylevel rate_drop skip_drop trainsize repl",
    fixed={"trainsize": 1, "repl": 10},
    accuracy_column=0,
    perfect_accuracy=1.0,
    model_sha256="85125b6d97f553d10cd50f9e632e1a3f1ad44bcb00300dd2880d70dfd043d9f3",
    encoding_sha256="0bd3cf9a4c9459a3148adf740f20b347fd11a6714f89348f41467a8f1206172a",
)
SCENARIOS = (LCBENCH, RPART, XGBOOST)
TUNING_TASKS = [scenario.case(task) for scenario in SCENARIOS for task in scenario.tasks[::2]]
REPORTED_TASKS = [scenario.case(task) for scenario in SCENARIOS for task in scenario.tasks[1::2]]


class Surrogate:
    def __init__(self, scenario: Scenario, task: int, data_dir: Path) -> None:
        folder, source = f"yahpo/{scenario.folder}", f"from YAHPO Gym's scenario {scenario.folder}"
        model = DataFile(f"{folder}/model.onnx", scenario.model_sha256, source, is_text=False)
        encoding = DataFile(f"{folder}/encoding.json", scenario.encoding_sha256, source)
        network, self._codes = model.read(data_dir), json.loads(encoding.read(data_dir))
        onnxruntime = require("onnxruntime")
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        self._network = onnxruntime.InferenceSession(network, options, ["CPUExecutionProvider"])
        self._scenario = scenario
        self._fixed = {scenario.categorical.split()[0]: str(task), **scenario.fixed}

    def errors(self, configurations: list[dict[str, Any]]) -> Array:
        scenario = self._scenario
        rows = [{**self._fixed, **configuration} for configuration in configurations]
        codes = [
            [self._codes[name][row.get(name, "#na#")] for name in scenario.categorical.split()]
            for row in rows
        ]
        numbers = [[row.get(name, 0) for name in scenario.numerical.split()] for row in rows]
        inputs = {"x_cat": np.array(codes, np.int32), "x_cont": np.array(numbers, np.float32)}
        accuracy = self._network.run(None, inputs)[0][:, scenario.accuracy_column]
        return 1 - accuracy.astype(float) / scenario.perfect_accuracy


def _final_error(scenario: Scenario, task: int, seed: int, data_dir: Path) -> Objective:
    surrogate = Surrogate(scenario, task, data_dir)
    return lambda params: Outcome((float(surrogate.errors([params])[0]),))


def _error_by_epoch(task: int, data_dir: Path) -> LearningCurve:
    surrogate = Surrogate(LCBENCH, task, data_dir)
    return lambda params: surrogate.errors([{**params, "epoch": e + 1} for e in range(EPOCHS)])


PROBLEMS = [
    Problem(
        scenario.case(task),
        search_space(scenario.suggest),
        TRIALS,
        partial(_final_error, scenario, task),
        suggest=scenario.suggest,
        training=Training(EPOCHS, partial(_error_by_epoch, task)) if scenario is LCBENCH else None,
    )
    for scenario in SCENARIOS
    for task in scenario.tasks
]
