"""Run cases x methods x seeds in parallel. Finished runs are kept and never redone."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

from benchmarks import results
from benchmarks.cases import FORM, Case
from benchmarks.running.pool import METHOD_NAMES, run_all
from benchmarks.suites import SUITES, Block, expand


def add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=positive, default=os.cpu_count())
    parser.add_argument(
        "--data-dir", type=Path, default=Path("benchmarks/data"), help="holds the data files"
    )


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def non_negative(text: str) -> int:
    if int(text) < 0:
        raise argparse.ArgumentTypeError("must be at least 0")
    return int(text)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.run", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of: {', '.join(SUITES)}")
    parser.add_argument("--cases", nargs="+", help=FORM)
    parser.add_argument("--methods", nargs="+", choices=METHOD_NAMES, metavar="METHOD")
    parser.add_argument("--seeds", type=positive, help="how many")
    parser.add_argument("--first-seed", type=non_negative, help="by default the suite's, or 0")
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
    given = {"seeds": args.seeds, "first_seed": args.first_seed}
    replaced = {name: value for name, value in given.items() if value is not None}
    keys = [
        key
        for key in expand([block._replace(**replaced) for block in blocks])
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
