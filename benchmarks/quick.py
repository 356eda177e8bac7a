"""Run the default afresh, and compare it with the kept results seed by seed."""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

from scipy.stats import binomtest

from benchmarks import results
from benchmarks.run import add_run_options
from benchmarks.running.pool import run_all
from benchmarks.suites import SUITES, expand


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quick", description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="store the fresh runs here")
    add_run_options(parser)
    args = parser.parse_args()
    keys = expand(SUITES["quick"])
    with tempfile.TemporaryDirectory() as temporary:
        folder = args.keep or Path(temporary)
        failed = run_all(keys, folder, args.data_dir, args.jobs)
        fresh = results.load(folder)
    kept = results.load(results.KEPT_RESULTS)
    pairs = {
        key: (kept[key].final, fresh[key].final) for key in keys if key in fresh and key in kept
    }

    print("\nkept -> now, for each seed")
    for case in dict.fromkeys(key.case for key in pairs):
        cells = (f"{a:>10.4g} -> {b:<10.4g}" for key, (a, b) in pairs.items() if key.case == case)
        print(f"{case:22}", *cells)
    better = sum(now < before for before, now in pairs.values())
    worse = sum(now > before for before, now in pairs.values())
    test = f" (sign test: p = {binomtest(better, better + worse).pvalue:.2g})" if worse else ""
    print(f"{better} better, {worse} worse, {len(pairs) - better - worse} equal{test}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
