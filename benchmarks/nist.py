"""The share of NIST's regressions that is solved, beside DFO-LS, and the intervals of posterior."""

from __future__ import annotations

import argparse
import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import optuna
from scipy.stats import t as student

import optuna_newtonbo
from benchmarks.problems import nist
from benchmarks.problems.base import Array, Outcome, as_vector
from benchmarks.reporting.tables import markdown
from benchmarks.running.derivative_free import SOLVERS
from benchmarks.scorecard.families import FIRST_SEED

# In runs for each parameter and one more. Solved is within this share of the certified sum.
_BUDGETS, _TOLERANCE = (5, 10, 20, 50), 1e-4


class _DoneError(Exception):
    pass


def _is_solved(problem: nist.Regression, value: float) -> bool:
    return value <= problem.least_sum * (1 + _TOLERANCE)


def run_ours(problem: nist.Regression, seed: int) -> tuple[float, optuna.Study]:
    """The runs that it took, and the study of the whole budget. Even seeds take the first start."""
    study = optuna.create_study(sampler=optuna_newtonbo.NewtonBOSampler(seed=seed))
    study.enqueue_trial(dict(zip(problem.space, problem.starts[seed % 2].tolist(), strict=True)))
    for _ in range(_BUDGETS[-1] * (len(problem.space) + 1)):
        trial = study.ask(dict(problem.space))
        residuals = problem.residuals(as_vector(trial.params))
        optuna_newtonbo.report_residuals(trial, residuals)
        study.tell(trial, float(residuals @ residuals))
    solved = (t.number + 1 for t in study.get_trials(False) if _is_solved(problem, t.value))
    return min(solved, default=np.inf), study


def run_peer(problem: nist.Regression, solver: str, seed: int) -> float:
    """On the same scales, from the same start, and then from random ones."""
    logs, dim = np.array([d.log for d in problem.space.values()]), len(problem.space)
    rows = np.array([*zip(*((d.low, d.high) for d in problem.space.values()), strict=True)])
    rows = np.vstack([rows, problem.starts[seed % 2]])
    low, high, start = np.log(rows, out=rows, where=logs)
    values: list[float] = []

    def evaluate(u: Array) -> Outcome:
        b = low + u * (high - low)
        residuals = problem.residuals(np.exp(b, out=b, where=logs))
        values.append(float(residuals @ residuals))
        if _is_solved(problem, values[-1]) or len(values) == _BUDGETS[-1] * (dim + 1):
            raise _DoneError
        return Outcome((values[-1],), residuals=residuals)

    rng = np.random.default_rng(seed)
    later = (rng.random(dim) for _ in itertools.count())
    with contextlib.suppress(_DoneError), np.errstate(all="ignore"):
        SOLVERS[solver](evaluate, itertools.chain([(start - low) / (high - low)], later))
    return len(values) if _is_solved(problem, values[-1]) else np.inf


def interval_ratios(problem: nist.Regression, study: optuna.Study) -> Iterator[float]:
    """Each interval's width over the certified one, on the parameter's own scale, or NaN."""
    try:
        intervals = optuna_newtonbo.posterior(study).intervals
    except ValueError:
        intervals = {}
    factor = 2 * student.ppf(0.975, problem.n_rows - len(problem.space))
    for j, (name, d) in enumerate(problem.space.items()):
        low, high = intervals.get(name, (np.nan, np.nan))
        with np.errstate(all="ignore"):
            width = np.diff(np.log([low, high]))[0] * problem.certified[j] if d.log else high - low
        yield width / (factor * problem.deviations[j])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.nist", description=__doc__)
    parser.add_argument("--data-dir", type=Path, required=True)
    parser.add_argument("--quick", action="store_true", help="the two seeds for tuning")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--only", nargs="+", choices=nist.MODELS, metavar="NAME")
    args = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    seeds = range(2) if args.quick else range(FIRST_SEED, FIRST_SEED + args.seeds)
    needed: dict[str, list[float]] = {"ours": [], "dfols": [], "dfols-noisy": []}
    ratios: list[float] = []
    for name, seed in itertools.product(args.only or nist.MODELS, seeds):
        problem = nist.load(name, args.data_dir)
        count, study = run_ours(problem, seed)
        for method, own in needed.items():
            runs = count if method == "ours" else run_peer(problem, method, seed)
            own.append(runs / (len(problem.space) + 1))
        if count < np.inf:
            ratios += (own := list(interval_ratios(problem, study)))
            print(f"{name}, widths over the certified ones:", np.round(own, 2), flush=True)
    rows = []
    for method, own in needed.items():
        shares = (np.reshape(own, (-1, len(seeds), 1)) <= _BUDGETS).mean(0).T
        rows.append([method, *(f"{s.mean():.0%} ({s.min():.0%} to {s.max():.0%})" for s in shares)])
    print(markdown(["solved within", *(f"{n} (D + 1) runs" for n in _BUDGETS)], rows))
    near = np.count_nonzero(np.abs(np.log(ratios)) <= np.log(1.5))
    print(f"\n{near} of {len(ratios)} intervals are within a factor of 1.5 of the certified ones.")


if __name__ == "__main__":
    main()
