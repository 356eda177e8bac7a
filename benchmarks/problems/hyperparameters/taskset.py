"""TaskSet's real learning curves of six text classifiers (L. Metz and others; Apache 2.0).

Each was trained with the same 1000 settings of Adam. A trial gets the nearest of those.
"""

from __future__ import annotations

import io
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from optuna import Trial

from benchmarks.problems.base import LearningCurve, Objective, Outcome, Problem, Training, as_vector
from benchmarks.problems.data import DataFile
from benchmarks.problems.hyperparameters.tracing import search_space

EPOCHS = 50
_CURVES = DataFile(
    "taskset/curves.npz",
    "54aff828d3db45a2c3a073e770304c5b27ecea9ef88332c035d577091c539d84",
    "TaskSet's curves of six text classifiers, repacked as NumPy arrays",
    is_text=False,
)
_ARRAYS = {
    "taskset_lstm_mean": "patch128_LSTM128_avg_bs64",
    "taskset_lstm_embedded": "patch128_LSTM128_embed128_bs64",
    "taskset_gru": "patch32_GRU64_avg_bs128",
    "taskset_irnn": "patch32_IRNN64_relu_last_bs128",
    "taskset_lstm": "patch32_LSTM128_bs128",
    "taskset_vrnn": "patch32_VRNN64_relu_avg_bs128",
}
TASKS = list(_ARRAYS)
_RANGES = {
    "learning_rate": (1e-8, 10),
    "one_less_beta1": (1e-4, 1),
    "one_less_beta2": (1e-6, 1),
    "epsilon": (1e-10, 1e3),
    "l1": (1e-8, 10),
    "l2": (1e-8, 10),
    "linear_decay": (1e-7, 1e-4),
    "exponential_decay": (1e-6, 1e-3),
}


def suggest_adam(trial: Trial) -> dict[str, Any]:
    return {name: trial.suggest_float(name, *bounds, log=True) for name, bounds in _RANGES.items()}


def _losses(task: str, data_dir: Path) -> LearningCurve:
    arrays = np.load(io.BytesIO(_CURVES.read(data_dir)))
    settings, curves = arrays["settings"], arrays[_ARRAYS[task]].astype(float)
    settings[:, 1:3] = 1 - settings[:, 1:3]
    widths = np.ptp(np.log(list(_RANGES.values())), axis=1)
    return lambda p: curves[np.square(np.log(settings / as_vector(p)) / widths).sum(1).argmin()]


def _final_loss(task: str, seed: int, data_dir: Path) -> Objective:
    losses = _losses(task, data_dir)
    return lambda params: Outcome((float(losses(params)[-1]),))


PROBLEMS = [
    Problem(
        task,
        search_space(suggest_adam),
        100,
        partial(_final_loss, task),
        suggest=suggest_adam,
        training=Training(EPOCHS, partial(_losses, task)),
    )
    for task in TASKS
]
