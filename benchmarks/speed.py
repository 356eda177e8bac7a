"""Time and memory, beside Optuna's samplers. Run it alone: it takes about three minutes."""

from __future__ import annotations

import argparse
import json
import time
import tracemalloc
import warnings
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import optuna
import sqlalchemy
import torch
from optuna.trial import FrozenTrial, TrialState
from threadpoolctl import threadpool_limits

from benchmarks.cases import Case
from benchmarks.problems.base import as_vector, unit_cube
from benchmarks.problems.synthetic import ackley
from benchmarks.results import KEPT_RESULTS, RunKey
from benchmarks.running.methods import METHODS
from benchmarks.running.pool import run_one
from optuna_newtonbo._core.generators import restart

SPEED_RESULTS = KEPT_RESULTS / "speed.json"
# Each with the rivals that it is timed beside.
WHOLE_STUDIES = {
    "hartmann_6": ["tpe-default", "gp"],
    "hartmann_6:1000": ["tpe-default"],
    "ackley_50": ["tpe-default", "gp"],
    "ackley_50:1500": [],
    "fit_predators": ["default+none", "tpe-default"],
    "fit_tomography": ["default+none", "tpe-default"],
    "vehicle_5": ["tpe-default"],
    "lcbench_34539": ["tpe-default"],
    "lcbench_34539:20:epochs": ["tpe-default+hyperband"],
    "lcbench_34539:40:seconds": ["tpe-default"],
    "lcbench_34539:40:earlier": ["tpe-default"],
}
BY_TRIALS = [(n, 100) for n in (100, 1000, 10_000)]
BY_DIMENSION = [(500, dim) for dim in (10, 100, 1000)]
SMALLEST, SIZES_FOR_MEMORY = (100, 6), [(1000, 100), (10_000, 100)]
# Ours gets enough suggestions to include several refits.
N_TIMED = {"default": 105, "gp": 2, "tpe-default": 5, "random": 20}
# GPSampler holds several arrays of this many numbers, and takes many seconds beyond it.
_GP_MAX_CELLS = 1e7


class _Shared(dict[str, Any]):
    """Spares the storage its deep copies, which take minutes for the largest history."""

    def __deepcopy__(self, memo: object) -> _Shared:
        return self


def _sampler(method: str) -> optuna.samplers.BaseSampler:
    return METHODS[method](Case.parse("ackley_50"), 0)


def history(n: int, dim: int) -> list[FrozenTrial]:
    """Points that close in on Ackley's minimum, as a search would."""
    spreads = np.geomspace(0.3, 0.03, n)[:, None]
    X = np.clip(np.random.default_rng(0).normal(1 / 3 + spreads / 2, spreads, (n, dim)), 0, 1)
    space, now = _Shared(unit_cube(dim)), datetime.now()
    blank = {"user_attrs": {}, "system_attrs": {}, "intermediate_values": {}, "trial_id": -1}
    return [
        FrozenTrial(
            number=-1,
            state=TrialState.COMPLETE,
            value=ackley(x),
            datetime_start=now,
            datetime_complete=now,
            params=_Shared(zip(space, x.tolist(), strict=True)),
            distributions=space,
            **blank,
        )
        for x in X
    ]


def _study(method: str, trials: list[FrozenTrial], storage: Any = None) -> optuna.Study:
    study = optuna.create_study(sampler=_sampler(method), storage=storage)
    for trial in trials:
        study._storage.create_new_trial(study._study_id, trial)
    return study


def _suggest(study: optuna.Study, dim: int) -> float:
    """The CPU time of one ask with all its parameters."""
    space = unit_cube(dim)
    started = time.process_time()
    trial = study.ask(space)
    seconds = time.process_time() - started
    study.tell(trial, ackley(as_vector(study._storage.get_trial_params(trial._trial_id))))
    return seconds


def suggestions(method: str, trials: list[FrozenTrial], dim: int) -> dict[str, float]:
    """The first suggestion reads the study and fits from cold, and is counted apart."""
    study = _study(method, trials)
    first, *later = (_suggest(study, dim) for _ in range(1 + N_TIMED[method]))
    found = {"first": first, "mean": float(np.mean(later)), "slowest": max(later)}
    if method == "default":
        search = study.sampler._search
        study.sampler._search = replace(search, generators=search.generators[-1:])
        with mock.patch.object(restart, "_is_spent", return_value=True):
            found["restart"] = float(np.mean([_suggest(study, dim) for _ in range(3)]))
    return found


def peak_bytes(n: int, dim: int) -> int:
    study = _study("default", history(n, dim))
    tracemalloc.start()
    for _ in range(10):
        _suggest(study, dim)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def queries(method: str, n: int) -> float:
    """SQL statements for one trial of ten parameters."""
    storage, statements = optuna.storages.RDBStorage("sqlite:///:memory:"), []
    study = _study(method, history(n, 10), storage)
    _suggest(study, 10)
    sqlalchemy.event.listen(
        storage.engine, "before_cursor_execute", lambda *_: statements.append(1)
    )
    for _ in range(5):
        _suggest(study, 10)
    return len(statements) / 5


def whole_study(case: str, method: str, data_dir: Path) -> dict[str, float]:
    """With a budget of epochs or seconds, the number of trials differs between methods."""
    with mock.patch.object(
        optuna.Study, "tell", autospec=True, side_effect=optuna.Study.tell
    ) as tell:
        seconds = run_one(RunKey(case, method, 0), data_dir).sampler_seconds[-1]
    return {"seconds": seconds, "trials": tell.call_count}


def measure(data_dir: Path) -> dict[str, Any]:
    found: dict[str, Any] = {"studies": {}, "suggestions": {}}
    for method in ("default", "gp"):
        # The first study of a process pays for imports.
        whole_study("branin_2:15", method, data_dir)
    for name, rivals in WHOLE_STUDIES.items():
        found["studies"][name] = {m: whole_study(name, m, data_dir) for m in ("default", *rivals)}
        print(name, found["studies"][name], flush=True)
    for n, dim in [SMALLEST, *BY_TRIALS, *BY_DIMENSION]:
        trials = history(n, dim)
        methods = [m for m in N_TIMED if m != "gp" or n * n * dim <= _GP_MAX_CELLS]
        found["suggestions"][f"{n}x{dim}"] = {m: suggestions(m, trials, dim) for m in methods}
        print(f"{n} trials, {dim} parameters", found["suggestions"][f"{n}x{dim}"], flush=True)
    found["memory"] = [peak_bytes(*size) for size in SIZES_FOR_MEMORY]
    found["queries"] = {m: {n: queries(m, n) for n in (20, 200)} for m in ("default", "random")}
    return found


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=Path("benchmarks/data"))
    data_dir = parser.parse_args().data_dir
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    torch.set_num_threads(1)
    with threadpool_limits(1):
        SPEED_RESULTS.write_text(json.dumps(measure(data_dir), indent=1) + "\n")


if __name__ == "__main__":
    main()
