"""Runs in worker processes, each stored as soon as it ends."""

from __future__ import annotations

import importlib.metadata
import multiprocessing
import os
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from importlib.util import find_spec
from pathlib import Path

import optuna

from benchmarks import results
from benchmarks.cases import Case
from benchmarks.results import Curve, RunKey
from benchmarks.running.costs import cost_of, run_timed_study
from benchmarks.running.derivative_free import SOLVERS, run_solver
from benchmarks.running.earlier import earlier_studies
from benchmarks.running.external import PEERS, run_peer
from benchmarks.running.methods import BASELINE, METHODS
from benchmarks.running.pruning import PRUNERS, run_pruned_study
from benchmarks.running.racing import SCRIPTS, run_raced_study
from benchmarks.running.study import our_first_point, run_study
from optuna_newtonbo import NewtonBOSampler

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_PACKAGES = ("optuna", "numpy", "scipy", "torch", "botorch", "cmaes", "scikit-learn")
# After a plus, what replaces the sampler's own aid: another pruner or script, the earlier studies'
# winners or the problem's guess as its first trials, or none.
_AIDS = dict.fromkeys([*PRUNERS, *SCRIPTS, "winners", "guess"])
_AIDED = [f"{m}+{aid}" for m in ("default", "tpe-default") for aid in _AIDS]
_OPTUNAS = ("tpe-default", "gp", "cmaes", "nsga2")
METHOD_NAMES = [*METHODS, *_AIDED, *SOLVERS, *PEERS]


def _run_sampler(case: Case, key: RunKey, data_dir: Path) -> Curve:
    method, _, aid = key.method.partition("+")
    aid, seed = (
        aid or ("own" if method in ("default", "no-sharpen", BASELINE) else "none"),
        key.seed,
    )
    sampler = METHODS[method](case, seed)
    first = our_first_point(case.problem, seed) if method in _OPTUNAS else []
    if aid == "guess":
        assert case.problem.guess, f"{case.problem.name} has no guess"
        first = [case.problem.guess]
    if case.setting == "epochs":
        return run_pruned_study(case, sampler, aid, seed, data_dir, first)
    if case.setting == "cases":
        return run_raced_study(case, sampler, aid, seed, first)
    if case.setting == "seconds":
        sampler = NewtonBOSampler(seed=seed, cost_func=cost_of) if aid == "own" else sampler
        return run_timed_study(case, sampler, data_dir, first)
    if case.setting is None or aid == "none":
        return run_study(case, sampler, seed, data_dir, first, reports_residuals=aid == "own")
    earlier = earlier_studies(case, seed, data_dir)
    if aid == "own":
        return run_study(case, NewtonBOSampler(seed=seed, earlier_studies=earlier), seed, data_dir)
    return run_study(case, sampler, seed, data_dir, [study.best_params for study in earlier])


def run_one(key: RunKey, data_dir: Path) -> Curve:
    # Imported before the clock starts.
    importlib.import_module("torch" if key.method == "gp" else "cmaes")
    case = Case.parse(key.case)
    # Samplers log each branch's parameters when they first meet them, which is no news here.
    quiet = case.problem.suggest is not None
    optuna.logging.set_verbosity(optuna.logging.ERROR if quiet else optuna.logging.WARNING)
    warnings.simplefilter("ignore")
    # A run in which our sampler falls back to random points counts as failed.
    warnings.filterwarnings("error", category=RuntimeWarning, module="optuna_newtonbo")
    if key.method in PEERS:
        return run_peer(case, PEERS[key.method], key.seed, data_dir)
    if key.method in SOLVERS:
        curve = run_solver(case, SOLVERS[key.method], key.seed, data_dir)
        packages = ["scipy", *["DFO-LS"] * key.method.startswith("dfols")]
        packages += ["cma"] * (key.method == "lq-cmaes")
    else:
        curve = _run_sampler(case, key, data_dir)
        packages = [p for p in _PACKAGES if p not in ("torch", "botorch") or find_spec(p)]
    curve.versions = ", ".join(f"{p} {importlib.metadata.version(p)}" for p in packages)
    return curve


def run_all(keys: list[RunKey], directory: Path, data_dir: Path, jobs: int) -> list[RunKey]:
    """Returns the runs that failed."""
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    failed, interrupted = [], []
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        futures = {pool.submit(run_one, key, data_dir): key for key in keys}
        for count, future in enumerate(as_completed(futures), 1):
            key = futures[future]
            try:
                curve = future.result()
            except Exception as error:
                if isinstance(error, BrokenProcessPool) and len(keys) > 1:
                    interrupted.append(key)
                    continue
                failed.append(key)
                message = f"FAILED {type(error).__name__}: {error}"
            else:
                results.append(directory, key, curve)
                seconds = f"{curve.sampler_seconds[-1]:.1f} s + {curve.objective_seconds:.1f} s"
                message = f"{curve.final:.4g} ({seconds})"
            label = f"{key.case} {key.method} seed {key.seed}"
            print(f"[{count}/{len(keys)}] {label}: {message}", flush=True)
    # A process that dies takes the pool with it. The runs under way then go on one by one.
    interrupted.sort(key=keys.index)
    for batch in [*([key] for key in interrupted[:jobs]), interrupted[jobs:]]:
        failed += run_all(batch, directory, data_dir, jobs) if batch else []
    return failed
