"""Real processes share a study on a database, and are killed with SIGKILL at random moments."""

from __future__ import annotations

import argparse
import multiprocessing
import random
import sys
import tempfile
import time
import uuid
import warnings
from pathlib import Path

import numpy as np
import optuna
from optuna.trial import TrialState

from benchmarks.problems.base import as_vector, unit_cube
from benchmarks.problems.synthetic import ackley
from optuna_newtonbo import NewtonBOSampler
from optuna_newtonbo._study.storage import record
from optuna_newtonbo._study.trials.reader import read_study

SPACE = unit_cube(10)


def work(url: str, name: str, folder: Path) -> None:
    """Logs each result once the storage has taken it, and its own regions when told to stop."""
    warnings.filterwarnings("error", category=RuntimeWarning, module="optuna_newtonbo")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = NewtonBOSampler(seed=0)
    study = optuna.load_study(study_name=name, storage=url, sampler=sampler)
    while not (folder / "stop").exists():
        trial = study.ask(SPACE)
        time.sleep(random.uniform(0, 0.2))
        study.tell(trial, ackley(as_vector(trial.params)))
        (folder / f"{trial.number}.told").touch()
    own = multiprocessing.current_process().pid
    (folder / f"{own}.idle").touch()
    while not (folder / "report").exists():
        time.sleep(0.05)
    with sampler._cache(study) as cache:
        (folder / f"{own}.regions").write_text(repr(sorted(cache.reader.regions().items())))


def run(url: str, n_workers: int, n_trials: int, trials_between_kills: int) -> dict[str, float]:
    name, kills, errors = f"crashes-{uuid.uuid4().hex}", 0, 0
    study = optuna.create_study(study_name=name, storage=url)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["optuna_newtonbo", "optuna.storages"])
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)

        def start() -> multiprocessing.process.BaseProcess:
            worker = context.Process(target=work, args=(url, name, folder), daemon=True)
            worker.start()
            return worker

        workers = [start() for _ in range(n_workers)]
        while (n_told := len(list(folder.glob("*.told")))) < n_trials:
            time.sleep(random.uniform(0, 0.1))
            if any(worker.exitcode is not None for worker in workers):
                break
            if n_told >= (kills + 1) * trials_between_kills:
                victim = workers.pop(random.randrange(n_workers))
                victim.kill()
                victim.join()
                kills += 1
                workers.append(start())
        (folder / "stop").touch()
        while any(w.is_alive() and not (folder / f"{w.pid}.idle").exists() for w in workers):
            time.sleep(0.05)
        (folder / "report").touch()
        for worker in workers:
            worker.join()
            errors += worker.exitcode != 0
        told = {int(path.stem) for path in folder.glob("*.told")}
        views = {path.read_text() for path in folder.glob("*.regions")}

    views.add(repr(sorted(read_study(study).regions().items())))
    trials = study.get_trials(deepcopy=False)
    complete = {trial.number for trial in trials if trial.state == TrialState.COMPLETE}
    points = [[t.params[key] for key in SPACE] for t in trials if len(t.params) == len(SPACE)]
    kinds = [found.kind for found in map(record.read, trials) if found]
    return {
        "complete": len(complete),
        "kills": kills,
        "left running": len(trials) - len(complete),
        "best value": study.best_value,
        "repeated points": len(points) - len(np.unique(points, axis=0)),
        "lost results": len(told - complete),
        "sampler errors": errors + kinds.count("fallback"),
        "differing replays": len(views) - 1,
    }


FAULTS = ("repeated points", "lost results", "sampler errors", "differing replays")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.crashes", description=__doc__)
    parser.add_argument("storage", help="a database URL; a new study is added to it")
    parser.add_argument("--workers", type=int, default=8)
    parser.add_argument("--trials", type=int, default=400)
    args = parser.parse_args()
    found = run(args.storage, args.workers, args.trials, trials_between_kills=15)
    print(*(f"{name}: {value:.4g}" for name, value in found.items()), sep="\n")
    return any(found[fault] for fault in FAULTS)


if __name__ == "__main__":
    sys.exit(main())
