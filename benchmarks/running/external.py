"""One run of a tuner in `benchmarks/peers`, which suggests from another interpreter."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO, Any, NamedTuple

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FixedTrial

from benchmarks import peers
from benchmarks.cases import Case
from benchmarks.problems.base import Problem
from benchmarks.problems.data import UnavailableError
from benchmarks.problems.hyperparameters.tracing import conditions
from benchmarks.results import TIMING_INTERVAL, Curve
from benchmarks.running.costs import Clock
from benchmarks.running.pruning import Trainings


class Peer(NamedTuple):
    script: Path
    # The environment variable that names its interpreter. Unset, it is ours.
    variable: str
    # That of the cases which it takes.
    setting: str


_FOLDER = Path(peers.__file__).parent
PEERS = {
    "dehb": Peer(_FOLDER / "run_dehb.py", "NEWTONBO_DEHB_PYTHON", "epochs"),
    "blendsearch": Peer(_FOLDER / "run_blendsearch.py", "NEWTONBO_FLAML_PYTHON", "seconds"),
}
# The order of a set must not change a seeded run.
_ENVIRONMENT = {"PYTHONHASHSEED": "0"}


def describe(problem: Problem) -> list[dict[str, Any]]:
    """The parameters and their conditions, in a form that needs no Optuna."""
    assert problem.suggest
    described: dict[str, dict[str, Any]] = {}
    for name, d in problem.space.items():
        if isinstance(d, CategoricalDistribution):
            described[name] = {"type": "categorical", "choices": d.choices}
        else:
            kind = "int" if isinstance(d, IntDistribution) else "float"
            described[name] = {"type": kind, "low": d.low, "high": d.high, "log": d.log}
    for name, condition in conditions(problem.suggest).items():
        described[name] |= {"parent": condition.parent, "parent_values": condition.values}
    return [{"name": name, **fields} for name, fields in described.items()]


def _within(distribution: BaseDistribution, value: Any) -> Any:
    """A bound that went through a logarithm and single precision may come back just outside."""
    if isinstance(distribution, CategoricalDistribution):
        return value
    value = min(max(value, distribution.low), distribution.high)
    return round(value) if isinstance(distribution, IntDistribution) else value


def _serve(
    problem: Problem, budget: Trainings | Clock, messages: IO[str], replies: IO[str]
) -> Curve | None:
    """None if the peer stopped before the budget was spent."""
    curve, n_messages = budget.curve, 0
    assert problem.suggest
    while not budget.exhausted:
        if not (line := messages.readline()):
            return None
        message, n_messages = json.loads(line), n_messages + 1
        params = {name: _within(problem.space[name], v) for name, v in message["params"].items()}
        params = problem.suggest(FixedTrial(params))
        trains = isinstance(budget, Trainings)
        reply = budget.resume(params, message["epochs"]) if trains else budget.run(params)
        print(json.dumps(reply), file=replies, flush=True)
        if n_messages % TIMING_INTERVAL == 0 or budget.exhausted:
            curve.sampler_seconds.append(round(message["seconds"], 3))
    curve.objective_seconds, curve.versions = round(curve.objective_seconds, 3), message["versions"]
    return curve


def run_peer(case: Case, peer: Peer, seed: int, data_dir: Path) -> Curve:
    if case.problem.suggest is None or case.workers > 1 or case.setting != peer.setting:
        raise ValueError(
            f"This tuner needs a define-by-run problem, one worker and the setting {peer.setting}."
        )
    hint = f"{peer.variable} names the Python in which this tuner is installed."
    named = os.environ.get(peer.variable, sys.executable)
    if not (python := shutil.which(named)):
        raise UnavailableError(f"{named} is no program. {hint}")
    budget = Clock(case, data_dir) if case.setting == "seconds" else Trainings(case, seed, data_dir)
    epochs = case.problem.training and case.problem.training.epochs
    task = {
        "parameters": describe(case.problem),
        "trials": case.trials,
        "seed": seed,
        "epochs": epochs,
    }
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        curve = None
        with (
            contextlib.suppress(BrokenPipeError),
            subprocess.Popen(
                [os.path.abspath(python), peer.script],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=folder,
                env={**os.environ, **_ENVIRONMENT},
                text=True,
            ) as process,
        ):
            try:
                print(json.dumps(task), file=process.stdin, flush=True)
                curve = _serve(case.problem, budget, process.stdout, process.stdin)
            finally:
                process.kill()
        if curve is None:
            log.seek(0)
            last_words = log.read().strip().rpartition("\n")[2]
            raise UnavailableError(f"{peer.script.name} stopped early ({last_words}). {hint}")
    return curve
