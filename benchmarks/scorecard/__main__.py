"""Run the default afresh, and compare it with the stored runs of the best release so far."""

from __future__ import annotations

import argparse
import io
import subprocess
import sys
import tarfile
import tempfile
from itertools import groupby
from pathlib import Path

from benchmarks import results
from benchmarks.reporting.tables import markdown
from benchmarks.results import RunKey
from benchmarks.run import add_run_options, positive
from benchmarks.running.methods import BASELINE, RELEASES
from benchmarks.running.pool import METHOD_NAMES, run_all
from benchmarks.scorecard.families import FAMILIES, keys_of
from benchmarks.scorecard.regret import COLUMNS, Regrets, cells

KEPT = results.KEPT_RESULTS / "scorecard"


def _run_release(commit: str, keys: list[RunKey], data_dir: Path, jobs: int) -> list[RunKey]:
    """With the package as it was at that commit, first on the workers' path."""
    command = ["git", "-C", str(KEPT.resolve().parents[2]), "archive", commit, "optuna_newtonbo"]
    archive = subprocess.run(command, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as parent, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        folder = str(Path(parent) / commit)
        tar.extractall(folder, filter="data")
        sys.path.insert(0, folder)
        try:
            return run_all(keys, KEPT, data_dir, jobs)
        finally:
            sys.path.remove(folder)


def _missing(keys: list[RunKey], folder: Path) -> list[RunKey]:
    """Lowest seeds first, so that a run cut short still covers every case."""
    return sorted(set(keys) - results.load(folder).keys(), key=lambda key: (key.seed, key))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scorecard", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the problems and seeds for tuning")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--method", choices=METHOD_NAMES, default="default", metavar="METHOD")
    parser.add_argument("--against", metavar="METHOD", help="a stored one, not the best release")
    parser.add_argument("--results", type=Path, help="keep the runs here, and go on from them")
    parser.add_argument("--by-case", action="store_true", help="a row for each problem too")
    parser.add_argument("--seeds", type=positive, help="at most so many for each problem")
    add_run_options(parser)
    args = parser.parse_args()

    def keys(method: str, names: list[str] = args.families) -> list[RunKey]:
        most = None if method == "random" else args.seeds
        return [k for name in names for k in keys_of(FAMILIES[name], not args.quick, method, most)]

    failed = run_all(_missing(keys("random"), KEPT), KEPT, args.data_dir, args.jobs)
    for commit in {BASELINE, args.method} & set(RELEASES):
        if lacking := _missing(keys(commit), KEPT):
            failed += _run_release(commit, lacking, args.data_dir, args.jobs)
    with tempfile.TemporaryDirectory() as temporary:
        folder = KEPT if args.method in RELEASES else args.results or Path(temporary)
        failed += run_all(_missing(keys(args.method), folder), folder, args.data_dir, args.jobs)
        regrets = Regrets(results.load(KEPT) | results.load(folder))

    def row(label: str, groups: list[tuple[list[RunKey], str]]) -> list[list[str]]:
        found, others = regrets.compare_all(groups), {other for _, other in groups}
        return [[label, others.pop() if len(others) == 1 else "", *cells(found)]] if found else []

    rows, families = [], []
    for name in args.families:
        own = keys(args.method, [name])
        other = args.against or regrets.strongest(own, RELEASES)
        families.append((own, other))
        rows += row(name, families[-1:])
        for case, of_case in groupby(own, lambda key: key.case) if args.by_case else ():
            rows += row(f"`{case}`", [(list(of_case), other)])
    print(f"\nRegret of {args.method}, and its difference from the other's [95% interval]\n")
    print(markdown(["family", "against", *COLUMNS], rows + row("mean of the families", families)))
    for release in RELEASES:
        worse = [
            f"{case} ({lag:+.2f})"
            for case, lag in regrets.clearly_worse(keys(args.method), release)
        ]
        print(f"\nClearly worse than under {release}: {', '.join(worse) or 'no problem'}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
