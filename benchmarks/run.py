"""Run cases x methods x seeds in parallel. Finished runs are kept and never redone."""

from __future__ import annotations

import argparse
import importlib.metadata
import multiprocessing
import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import optuna

from benchmarks import results
from benchmarks.cases import Case
from benchmarks.methods import METHODS
from benchmarks.results import Curve, RunKey
from benchmarks.study import run_study
from benchmarks.suites import SUITES, Block, expand

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_PACKAGES = ("optuna", "numpy", "scipy", "torch", "botorch", "cmaes", "scikit-learn")


def run_one(key: RunKey, data_dir: Path) -> Curve:
    # Imported before the clock starts, for every method alike.
    import optuna_newtonbo._core.pes_botorch  # noqa: F401

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    warnings.simplefilter("ignore")
    # A run in which our sampler falls back to random points counts as failed.
    warnings.filterwarnings("error", category=RuntimeWarning, module="optuna_newtonbo")
    case = Case.parse(key.case)
    curve = run_study(case, METHODS[key.method](case, key.seed), key.seed, data_dir)
    curve.versions = ", ".join(f"{p} {importlib.metadata.version(p)}" for p in _PACKAGES)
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


def add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=positive, default=os.cpu_count())
    parser.add_argument(
        "--data-dir", type=Path, default=Path("benchmarks/data"), help="holds the data files"
    )


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.run", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of: {', '.join(SUITES)}")
    parser.add_argument("--cases", nargs="+", help="problem[:trials][:wWORKERS][:paper]")
    parser.add_argument("--methods", nargs="+", choices=METHODS, metavar="METHOD")
    parser.add_argument("--seeds", type=positive, help="how many, from 0")
    parser.add_argument("--results", type=Path, default=results.KEPT_RESULTS)
    parser.add_argument("--redo", action="store_true", help="drop these runs' results first")
    add_run_options(parser)
    args = parser.parse_args()
    if unknown := set(args.suites) - set(SUITES):
        parser.error(f"unknown suite {unknown.pop()!r}; the suites are {', '.join(SUITES)}")
    if not args.suites and not args.cases:
        parser.error("give a suite, or --cases")
    try:
        for name in args.cases or ():
            Case.parse(name)
    except ValueError as error:
        parser.error(str(error))

    # With a suite, --cases and --methods select from it.
    own = [Block(args.cases, args.methods or ["default"], 5)]
    blocks = [block for suite in args.suites for block in SUITES[suite]] or own
    keys = [
        key
        for key in expand([block._replace(seeds=args.seeds or block.seeds) for block in blocks])
        if key.case in (args.cases or [key.case]) and key.method in (args.methods or [key.method])
    ]
    if args.redo:
        results.forget(args.results, keys)
    done = results.load(args.results)
    missing = [key for key in keys if key not in done]
    print(f"{len(keys) - len(missing)} of {len(keys)} runs are done already.", flush=True)
    failed = run_all(missing, args.results, args.data_dir, args.jobs)
    if failed:
        print(f"{len(failed)} runs failed.", file=sys.stderr)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
