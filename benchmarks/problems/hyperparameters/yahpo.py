"""YAHPO Gym's surrogates of real tuning runs (F. Pfisterer and L. Schneider; Apache 2.0).

A value is the predicted validation error, one minus the accuracy.
"""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems.base import (
    Array,
    LearningCurve,
    Objective,
    Outcome,
    Problem,
    Suggest,
    TimedObjective,
    Training,
)
from benchmarks.problems.data import DataFile, require
from benchmarks.problems.hyperparameters import yahpo_spaces as spaces
from benchmarks.problems.hyperparameters.tracing import search_space
from benchmarks.problems.hyperparameters.yahpo_spaces import IMPUTER

TRIALS = 100
EPOCHS = 52
_JITTER = 0.003


@dataclass(frozen=True)
class Scenario:
    folder: str
    suggest: Suggest
    # The middles of eight equal parts of the scenario's task ids, in numerical order.
    # Alternate ones are for tuning and for reports, so no result had a say in either.
    tasks: tuple[int, ...]
    # The network's inputs in order, between spaces.
    categorical: str
    numerical: str
    fixed: dict[str, float]
    score_column: int
    # The score of no error. 0 if the score is the error itself.
    perfect_score: float
    time_column: int
    model_sha256: str
    encoding_sha256: str
    # For a part of a scenario.
    name: str = ""

    def case(self, task: int) -> str:
        return f"{self.name or self.folder}_{task}"


LCBENCH = Scenario(
    folder="lcbench",
    suggest=spaces.suggest_network,
    tasks=(34539, 146212, 167161, 167185, 168330, 168908, 189865, 189906),
    categorical="OpenML_task_id",
    numerical="epoch batch_size learning_rate momentum weight_decay num_layers max_units "
    "max_dropout",
    fixed={"epoch": EPOCHS},
    score_column=1,
    perfect_score=100.0,
    time_column=0,
    model_sha256="b45c0d85ae39abf8820c8bea5ac82f415763afcbaf3b725e36af452b09cb6dcd",
    encoding_sha256="d8af928f412bbeb07e58ecd69877fcab35fbc595333d1c1c3f76120d2f2508da",
)
RPART = Scenario(
    folder="rbv2_rpart",
    suggest=spaces.suggest_tree,
    tasks=(18, 54, 554, 1468, 1510, 40499, 40983, 41162),
    categorical=f"task_id {IMPUTER}",
    numerical="cp maxdepth minbucket minsplit trainsize repl",
    fixed={"trainsize": 1, "repl": 10},
    score_column=0,
    perfect_score=1.0,
    time_column=6,
    model_sha256="af34bb810107fd809bdd74be227685fb2a1c5cb7b1f3c2dde5629e42ef6819f3",
    encoding_sha256="e978cd3de5b8fbad4f7dbb7a15bed94738d37c24a0bfb3cbdf33509ba91df49c",
)
XGBOOST = Scenario(
    folder="rbv2_xgboost",
    suggest=spaces.suggest_xgboost,
    tasks=(18, 60, 1040, 1475, 1515, 40536, 40984, 41164),
    categorical=f"task_id booster {IMPUTER}",
    numerical="nrounds eta gamma lambda alpha subsample max_depth min_child_weight "
    "colsample_bytree colsample_bylevel rate_drop skip_drop trainsize repl",
    fixed={"trainsize": 1, "repl": 10},
    score_column=0,
    perfect_score=1.0,
    time_column=6,
    model_sha256="85125b6d97f553d10cd50f9e632e1a3f1ad44bcb00300dd2880d70dfd043d9f3",
    encoding_sha256="0bd3cf9a4c9459a3148adf740f20b347fd11a6714f89348f41467a8f1206172a",
)
SCENARIOS = (LCBENCH, RPART, XGBOOST)


SUPER = Scenario(
    folder="rbv2_super",
    suggest=spaces.suggest_learner,
    tasks=(15, 44, 458, 1063, 1476, 1510, 40536, 40984),
    categorical="task_id learner svm.kernel ranger.respect.unordered.factors ranger.splitrule "
    f"aknn.distance xgboost.booster {IMPUTER}",
    numerical="svm.cost svm.gamma svm.tolerance svm.degree glmnet.alpha glmnet.s rpart.cp "
    "rpart.maxdepth rpart.minbucket rpart.minsplit ranger.num.trees ranger.sample.fraction "
    "ranger.mtry.power ranger.min.node.size ranger.num.random.splits aknn.k aknn.M aknn.ef "
    "aknn.ef_construction xgboost.nrounds xgboost.eta xgboost.gamma xgboost.lambda xgboost.alpha "
    "xgboost.subsample xgboost.max_depth xgboost.min_child_weight xgboost.colsample_bytree "
    "xgboost.colsample_bylevel xgboost.rate_drop xgboost.skip_drop trainsize repl",
    fixed={"trainsize": 1, "repl": 10},
    score_column=0,
    perfect_score=0.0,
    time_column=4,
    model_sha256="b0e728fd7252c66f23e7d82b757a44bb2c4ccfa44f392945c49b4bb4ec62a784",
    encoding_sha256="b743331425e2ce12fe83e28b5b3f09c8a4db6adfd1218dfc07970ce138db7d3d",
)
SVM = replace(SUPER, name="svm", suggest=partial(spaces.suggest_learner, learner="svm"))
SMALL_XGBOOST = Scenario(
    folder="iaml_xgboost",
    suggest=spaces.suggest_small_xgboost,
    tasks=(1067, 1489, 40981, 41146),
    categorical="task_id booster",
    numerical="nrounds eta gamma lambda alpha subsample max_depth min_child_weight "
    "colsample_bytree colsample_bylevel rate_drop skip_drop trainsize",
    fixed={"trainsize": 1},
    score_column=0,
    perfect_score=0.0,
    time_column=7,
    model_sha256="29d5d8f592cfcf52c6eea3ff4f3429e2cdef5899225d87aef5e6087ce401fab6",
    encoding_sha256="bcf75e32740a4b0dab649aa19041a28404de8584d06c5424547c9b22b9290942",
)
ALL_SCENARIOS = (*SCENARIOS, SUPER, SVM, SMALL_XGBOOST)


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
        self._fixed = {"task_id": str(task), "OpenML_task_id": str(task), **scenario.fixed}

    def errors(self, configurations: list[dict[str, Any]]) -> Array:
        return self.errors_in(self.outputs(configurations))

    def errors_in(self, outputs: Array) -> Array:
        scores, perfect = outputs[:, self._scenario.score_column], self._scenario.perfect_score
        return 1 - scores / perfect if perfect else scores

    def outputs(self, configurations: list[dict[str, Any]]) -> Array:
        scenario = self._scenario
        rows = [{**self._fixed, **configuration} for configuration in configurations]
        codes = [
            [self._codes[name][row.get(name, "#na#")] for name in scenario.categorical.split()]
            for row in rows
        ]
        numbers = [[row.get(name, 0) for name in scenario.numerical.split()] for row in rows]
        inputs = {"x_cat": np.array(codes, np.int32), "x_cont": np.array(numbers, np.float32)}
        return self._network.run(None, inputs)[0].astype(float).reshape(len(rows), -1)


def _final_error(scenario: Scenario, task: int, seed: int, data_dir: Path) -> Objective:
    surrogate = Surrogate(scenario, task, data_dir)
    return lambda params: Outcome((float(surrogate.errors([params])[0]),))


def _error_and_time(scenario: Scenario, task: int, data_dir: Path) -> TimedObjective:
    surrogate = Surrogate(scenario, task, data_dir)

    def evaluate(params: dict[str, Any]) -> tuple[float, float]:
        outputs = surrogate.outputs([params])
        return surrogate.errors_in(outputs).item(), max(outputs[0, scenario.time_column].item(), 0)

    return evaluate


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
        training=Training(EPOCHS, partial(_error_by_epoch, task), _JITTER)
        if scenario is LCBENCH
        else None,
        timed=partial(_error_and_time, scenario, task),
        sisters=tuple(scenario.case(other) for other in scenario.tasks if other != task),
    )
    for scenario in ALL_SCENARIOS
    for task in scenario.tasks
]
