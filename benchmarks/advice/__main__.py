"""Generate studies whose truth is known, score every claim about them, and print the rates."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import optuna

from benchmarks.advice import racing
from benchmarks.advice.audit import audit
from benchmarks.advice.claims import CLAIMS
from benchmarks.advice.tables import print_rates, seeds
from benchmarks.advice.traits import AXES, generate


def main() -> None:
    traits = [trait for axis in AXES.values() for trait in axis]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.advice", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="the objectives and seeds for tuning")
    add("--studies", type=int, default=1000)
    add("--parts", nargs="+", choices=CLAIMS, default=list(CLAIMS))
    add("--trait", choices=traits, help="only the studies that have it")
    add("--by-trait", action="store_true", help="print both rates for every trait")
    add("--cache", type=Path, help="a folder that keeps the trials; empty it if the search changes")
    add("--scores", type=Path, help="a file of scores, from which a run resumes")
    add("--racing", action="store_true", help="audit studies that race over cases instead")
    args = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if args.racing:
        raced = [row for seed in seeds(not args.quick, args.studies) for row in racing.audit(seed)]
        print_rates(raced, racing.TRAITS, args.by_trait)
        return
    if args.cache:
        args.cache.mkdir(parents=True, exist_ok=True)
    resumes = args.scores and args.scores.exists()
    rows = list(map(json.loads, args.scores.read_text().splitlines())) if resumes else []
    for seed in sorted(set(seeds(not args.quick, args.studies)) - {row["seed"] for row in rows}):
        problem = generate(seed, not args.quick)
        if args.trait in (None, *problem.traits.values()):
            rows += (new := audit(problem, args.parts, args.cache))
            if args.scores:
                with args.scores.open("a") as file:
                    file.writelines(json.dumps(row) + "\n" for row in new)
    print_rates(rows, traits, args.by_trait)


if __name__ == "__main__":
    main()
