"""One run of a tuner in `benchmarks/peers`, which suggests from another interpreter."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import IO, Any, NamedTuple

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FixedTrial

from benchmarks import peers
from benchmarks.cases import Case
from benchmarks.problems.base import Outcome, Problem
from benchmarks.problems.data import UnavailableError
from benchmarks.problems.hyperparameters.tracing import conditions
from benchmarks.results import TIMING_INTERVAL, Curve
from benchmarks.running.costs import Clock
from benchmarks.running.pruning import Trainings
from benchmarks.running.study import first_point, our_first_point, score


class Peer(NamedTuple):
    script: Path
    # The environment variable that names its interpreter. Unset, it is ours.
    variable: str
    # The setting of the cases that it can run.
    setting: str | None


_FOLDER = Path(peers.__file__).parent
PEERS = {
    "ax": Peer(_FOLDER / "run_ax.py", "NEWTONBO_AX_PYTHON", None),
    "dehb": Peer(_FOLDER / "run_dehb.py", "NEWTONBO_DEHB_PYTHON", "epochs"),
    "blendsearch": Peer(_FOLDER / "run_blendsearch.py", "NEWTONBO_FLAML_PYTHON", "seconds"),
}
# The order of a set must not change a seeded run.
_ENVIRONMENT = {"PYTHONHASHSEED": "0"}


class Trials:
    """A budget of plain trials, scored as those of an Optuna study are."""

    def __init__(self, case: Case, seed: int, data_dir: Path) -> None:
        self._objective, self._budget = case.problem.build(seed, data_dir), case.trials
        self._outcomes: list[Outcome] = []
        self.curve = Curve()

    @property
    def exhausted(self) -> bool:
        return len(self._outcomes) >= self._budget

    def run(self, params: dict[str, Any]) -> float:
        started = time.process_time()
        self._outcomes.append(outcome := self._objective(params))
        self.curve.objective_seconds += time.process_time() - started
        if len(outcome.values) != 1 or outcome.constraints:
            raise ValueError("This tuner takes one objective, and no failures or constraints.")
        self.curve.add(len(self._outcomes), score(self._outcomes, None))
        self.curve.held_out = min(self._outcomes, key=lambda own: own.values).held_out
        return outcome.values[0]


def describe(problem: Problem) -> list[dict[str, Any]]:
    """The parameters and their conditions, in a form that needs no Optuna."""
    described: dict[str, dict[str, Any]] = {}
    for name, d in problem.space.items():
        if isinstance(d, CategoricalDistribution):
            described[name] = {"type": "categorical", "choices": d.choices}
        else:
            kind = "int" if isinstance(d, IntDistribution) else "float"
            described[name] = {"type": kind, "low": d.low, "high": d.high, "log": d.log}
    for name, condition in (conditions(problem.suggest) if problem.suggest else {}).items():
        described[name] |= {"parent": condition.parent, "parent_values": condition.values}
    return [{"name": name, **fields} for name, fields in described.items()]


def _within(distribution: BaseDistribution, value: Any) -> Any:
    """A bound that went through a logarithm and single precision may come back just outside."""
    if isinstance(distribution, CategoricalDistribution):
        return value
    value = min(max(value, distribution.low), distribution.high)
    return round(value) if isinstance(distribution, IntDistribution) else value


def _serve(
    problem: Problem, budget: Trainings | Clock | Trials, messages: IO[str], replies: IO[str]
) -> Curve | None:
    """None if the peer stopped before the budget was spent."""
    curve, n_messages = budget.curve, 0
    while not budget.exhausted:
        if not (line := messages.readline()):
            return None
        message, n_messages = json.loads(line), n_messages + 1
        params = {name: _within(problem.space[name], v) for name, v in message["params"].items()}
        if problem.suggest:
            params = problem.suggest(FixedTrial(params))
        else:
            params = {name: params[name] for name in problem.space}
        trains = isinstance(budget, Trainings)
        reply = budget.resume(params, message["epochs"]) if trains else budget.run(params)
        print(json.dumps(reply), file=replies, flush=True)
        if n_messages % TIMING_INTERVAL == 0 or budget.exhausted:
            curve.sampler_seconds.append(round(message["seconds"], 3))
    curve.objective_seconds, curve.versions = round(curve.objective_seconds, 3), message["versions"]
    return curve


def run_peer(case: Case, peer: Peer, seed: int, data_dir: Path) -> Curve:
    if case.workers > 1 or case.setting != peer.setting:
        raise ValueError(f"This tuner needs one worker and the setting {peer.setting}.")
    hint = f"{peer.variable} names the Python in which this tuner is installed."
    named = os.environ.get(peer.variable, sys.executable)
    if not (python := shutil.which(named)):
        raise UnavailableError(f"{named} is no program. {hint}")
    if case.setting == "seconds":
        budget: Clock | Trainings | Trials = Clock(case, data_dir)
    else:
        budget = (Trainings if case.setting else Trials)(case, seed, data_dir)
    epochs = case.problem.training and case.problem.training.epochs
    task = {
        "parameters": describe(case.problem),
        "trials": case.trials,
        "seed": seed,
        "epochs": epochs,
        "first": (our_first_point(case.problem, seed) or [first_point(case.problem, seed)])[0],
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
