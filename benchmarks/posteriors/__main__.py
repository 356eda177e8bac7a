"""Compare posteriors with long runs of emcee, or count the intervals that hold the truth."""

from __future__ import annotations

import argparse
import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import optuna

from benchmarks.posteriors import coverage, peers, problems, references
from benchmarks.posteriors.studies import study_of
from benchmarks.problems.data_fit import Fit
from benchmarks.reporting.tables import markdown
from benchmarks.scorecard.families import FIRST_SEED
from optuna_newtonbo import posterior

# The error that emcee is run to, and that beyond which an answer is far off.
_GOOD, _FAR_OFF = 0.1, 0.4


class Results:
    """Each is worked out once, and kept in a file if there is one."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        lines = path.read_text().splitlines() if path and path.exists() else []
        self._known = dict(map(json.loads, lines))

    def of(self, key: str, work: Callable[[], Any]) -> Any:
        if key not in self._known:
            self._known[key] = work()
            if self._path:
                with self._path.open("a") as file:
                    file.write(json.dumps([key, self._known[key]]) + "\n")
        return self._known[key]


def _ours(fit: Fit, deciles: Any, seed: int) -> dict[str, Any]:
    study, start = study_of(fit, seed), time.process_time()
    try:
        found = posterior(study)
    except ValueError as refusal:
        return {"refusal": str(refusal)}
    seconds, draws = time.process_time() - start, np.column_stack(list(found.draws.values()))
    error = references.error(fit.to_cube(draws), deciles)
    return {"error": error, "seconds": seconds, "check": found.check}


def _error(draw: Callable[[], Any], deciles: Any) -> float:
    return references.error(draw(), deciles)


def _marginals(fits: dict[str, Fit], seeds: range, results: Results, most_for_vbmc: int) -> None:
    rows, errors = [], list[float]()
    for name, fit in fits.items():
        reference = references.of(name, fit)
        deciles = reference["deciles"]
        found = [results.of(f"{name}/{s}", partial(_ours, fit, deciles, s)) for s in seeds]
        errors += [own["error"] for own in found if "error" in own]
        cells = [", ".join(f"{own['error']:.2f}" if "error" in own else "none" for own in found)]
        others = {"linear": partial(peers.linear, fit)}
        if len(fit.axes) <= most_for_vbmc:
            others["PyVBMC"] = partial(peers.pyvbmc, fit, seeds[0])
        for peer, draw in others.items():
            cells.append(f"{results.of(f'{name}/{peer}', partial(_error, draw, deciles)):.2f}")
        runs = results.of(f"{name}/emcee", partial(peers.runs_of_emcee, fit, deciles, _GOOD))
        cells += [""] * (3 - len(cells)) + [f"{runs:,.0f}" if runs < np.inf else "over 100,000"]
        rows.append(
            [name, str(len(fit.axes)), str(fit.budget), *cells, f"{reference['halves']:.2f}"]
        )
    header = ["fit", "D", "runs", "ours", "linear", "PyVBMC", "emcee's runs", "reference"]
    print(markdown(header, rows))
    print(
        f"\n{len(errors)} of {len(fits) * len(seeds)} are answered. The mean error is "
        f"{np.mean(errors):.3f}, and {np.count_nonzero(np.array(errors) > _FAR_OFF)} are far off."
    )


def _coverage(seeds: range, reported: bool, results: Results) -> None:
    rows = []
    for kind in coverage.KINDS:
        found = [
            results.of(f"{kind}/{s}", partial(coverage.held, kind, s, reported)) for s in seeds
        ]
        held = np.array([own for own in found if own is not None])
        error = held.std(ddof=1) / len(held) ** 0.5
        rows.append([kind, f"{held.mean():.0%} ± {error:.0%}", f"{len(held)} of {len(found)}"])
    print(markdown(["fits with", "intervals that hold the truth", "answered"], rows))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.posteriors", description=__doc__)
    add = parser.add_argument
    add("part", choices=["marginals", "coverage"])
    add("--data-dir", type=Path, help="for the reported marginals")
    add("--quick", action="store_true", help="the fits and seeds for tuning")
    add("--seeds", type=int, help="3 for the marginals and 30 for the coverage, unless given")
    add("--pyvbmc", type=int, default=0, metavar="D", help="run it on fits of up to D parameters")
    add("--results", type=Path, help="a file from which a run resumes")
    args = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    first, results = 0 if args.quick else FIRST_SEED, Results(args.results)
    if args.part == "coverage":
        _coverage(range(first, first + (args.seeds or 30)), not args.quick, results)
    elif args.quick or args.data_dir:
        fits = problems.tuning() if args.quick else problems.reported(args.data_dir)
        _marginals(fits, range(first, first + (args.seeds or 3)), results, args.pyvbmc)
    else:
        parser.error("the reported fits need --data-dir")


if __name__ == "__main__":
    main()
