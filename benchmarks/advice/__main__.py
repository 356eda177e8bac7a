"""Measure the answers about a study, and print the tables."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

import optuna

from benchmarks.advice import calibrations, monitoring, predictions, ranges

_PARTS = {
    "predictions": predictions.report,
    "ranges": ranges.report,
    "calibrations": calibrations.report,
    "monitoring": monitoring.report,
    "speed": predictions.report_speed,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.advice", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=list(_PARTS))
    parser.add_argument("--quick", action="store_true", help="the problems and seeds for tuning")
    parser.add_argument("--data-dir", type=Path, required=True)
    args = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.filterwarnings("ignore", module="sklearn")
    for part in args.parts:
        _PARTS[part](not args.quick, args.data_dir)


if __name__ == "__main__":
    main()
