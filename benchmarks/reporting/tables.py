"""Markdown tables of the kept results."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from benchmarks.cases import Case
from benchmarks.problems.base import Array
from benchmarks.results import Curve, RunKey

LABELS = {
    "default": "NewtonBOSampler",
    "paper": "paper()",
    "paper-random": "paper(), random restarts",
    "pes": "PESSampler",
    "gp": "GPSampler",
    "tpe-default": "TPE",
    "cmaes": "CMA-ES",
    "sobol": "Sobol",
    "nsga2": "NSGA-II",
    "vanilla": "vanilla BO",
    "turbo": "TuRBO",
    "gibo": "GIBO",
    "rembo": "REMBO",
    "alebo": "ALEBO",
    "sir": "SIR-BO",
    "ksir": "KSIR-BO",
    "add-gp": "Add-GP-UCB",
    "rducb": "RDUCB",
}
_OTHER_LABELS = {
    "random": "RandomSampler",
    "cobyqa": "COBYQA",
    "lq-cmaes": "lq-CMA-ES",
    "dfols": "DFO-LS",
    "dfols-noisy": "DFO-LS for noise",
    "least-squares": "SciPy's `least_squares`",
    "ax": "Ax",
    "dehb": "DEHB",
    "blendsearch": "BlendSearch",
    "tpe-default+hyperband": "TPE with Hyperband",
    "tpe-default+winners": "TPE with winners enqueued",
    "tpe-default+wilcoxon": "TPE with `WilcoxonPruner`",
    "default+one-case": "ours on one random case a trial, or a tenth of many",
    "default+reports": "ours with `NewtonBOPruner`, in a script for `WilcoxonPruner`",
    "default+none": "ours unaided",
    "default+median": "ours with `MedianPruner`",
    "default+halving": "ours with successive halving",
    "default+guess": "ours with the libraries' defaults enqueued",
    "default+winners": "ours with winners enqueued",
}


def label(method: str) -> str:
    return {**LABELS, **_OTHER_LABELS}.get(method, f"`{method}`")


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def number(value: float) -> str:
    if not np.isfinite(value):
        return "none"
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e5 else f"{value:#.3g}".rstrip(".")


class Runs:
    def __init__(self, runs: dict[RunKey, Curve]) -> None:
        self._curves: dict[tuple[str, str], list[Curve]] = defaultdict(list)
        for key, curve in sorted(runs.items()):
            self._curves[key.case, key.method].append(curve)

    def curves(self, case: str, method: str) -> list[Curve]:
        return self._curves[case, method]

    def finals(self, case: str, method: str) -> Array:
        return np.array([curve.final for curve in self.curves(case, method)])


def _spread(finals: Array) -> str:
    if not len(finals):
        return "not run"
    low, middle, high = map(number, np.quantile(finals, [0.25, 0.5, 0.75]))
    return f"{middle} [{low}, {high}]"


def final_values(runs: Runs, cases: Sequence[str], methods: Sequence[str]) -> str:
    """Median [quartiles]."""
    rows = [
        [
            f"`{case}`",
            str(Case.parse(case).trials),
            *(_spread(runs.finals(case, m)) for m in methods),
        ]
        for case in cases
    ]
    return markdown(["case", "trials", *map(label, methods)], rows)


def kept_gains(runs: Runs, sequential: Sequence[str]) -> str:
    """With several workers: the final value, and the share of one worker's gain that is kept."""
    rows = []
    for case in sequential:
        if curves := runs.curves(case, "default"):
            midpoint = curves[0].changes[0][1]
            finals = [runs.finals(case + workers, "default") for workers in ("", ":w8", ":w32")]
            gain = midpoint - np.median(finals[0])
            kept = [f"{_spread(own)}, {(midpoint - np.median(own)) / gain:.0%}" for own in finals]
            rows.append([f"`{case}`", _spread(finals[0]), *kept[1:]])
    return markdown(["case", "1 worker", "8 workers", "32 workers"], rows)
