"""Markdown tables of the kept results."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.stats import rankdata

from benchmarks.cases import Case
from benchmarks.problems.base import Array
from benchmarks.results import Curve, RunKey

LABELS = {
    "default": "NewtonBOSampler",
    "paper": "paper()",
    "paper-random": "paper(), random restarts",
    "pes": "PESSampler",
    "gp": "GPSampler",
    "tpe": "TPE",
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
_UNPLOTTED_LABELS = {
    "random": "RandomSampler",
    "tpe-default": "TPE",
    "smac": "SMAC3",
    "hebo": "HEBO",
    "bobyqa": "BOBYQA",
    "cobyqa": "COBYQA",
    "lq-cmaes": "lq-CMA-ES",
}


# A regret below this is none.
SOLVED = 1e-6


def label(method: str) -> str:
    return {**LABELS, **_UNPLOTTED_LABELS}.get(method, method)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def number(value: float) -> str:
    if not np.isfinite(value):
        return "none"
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e5 else f"{value:#.3g}".rstrip(".")


class Runs:
    def __init__(self, runs: dict[RunKey, Curve], seeds_pick_instances: bool = True) -> None:
        self._paired = seeds_pick_instances
        self._curves: dict[tuple[str, str], dict[int, Curve]] = defaultdict(dict)
        for key, curve in sorted(runs.items()):
            self._curves[key.case, key.method][key.seed] = curve

    def methods(self, case: str, among: Sequence[str]) -> list[str]:
        return [method for method in among if self._curves[case, method]]

    def curves(self, case: str, method: str, paired_with: Sequence[str] = ()) -> list[Curve]:
        """A seed picks the instance of many problems, so comparisons use only shared seeds."""
        others = [
            self._curves[case, other] for other in self.methods(case, paired_with) if self._paired
        ]
        own = self._curves[case, method]
        return [curve for seed, curve in own.items() if all(seed in other for other in others)]

    def finals(self, case: str, method: str, paired_with: Sequence[str] = ()) -> Array:
        return np.array([curve.final for curve in self.curves(case, method, paired_with)])

    def median(self, case: str, method: str, paired_with: Sequence[str] = ()) -> float:
        finals = self.finals(case, method, paired_with)
        return float(np.median(finals)) if len(finals) else np.nan

    def by_trial(self, case: str, method: str, paired_with: Sequence[str] = ()) -> Array:
        trials = Case.parse(case).trials
        return np.array([c.by_trial(trials) for c in self.curves(case, method, paired_with)])


def final_values(
    runs: Runs, cases: Sequence[str], methods: Sequence[str], paired: bool = False
) -> str:
    """Median [quartiles] (seeds). Bold marks the best median on the seeds that all share."""
    methods = [method for method in methods if any(runs.curves(case, method) for case in cases)]
    rows = []
    for case in cases:
        if not (present := runs.methods(case, methods)):
            continue
        medians = {method: runs.median(case, method, methods) for method in present}
        row = [f"`{case}`", str(Case.parse(case).trials)]
        for method in methods:
            finals = runs.finals(case, method, methods if paired else ())
            if not len(finals):
                row.append("not run")
                continue
            with np.errstate(invalid="ignore"):
                low, high = map(number, np.quantile(finals, [0.25, 0.75]))
            middle = number(np.median(finals))
            middle = f"**{middle}**" if medians[method] == min(medians.values()) else middle
            spread = f" [{low}, {high}]" if len(finals) > 1 else ""
            row.append(f"{middle}{spread} ({len(finals)})")
        rows.append(row)
    return markdown(["case", "trials", *map(label, methods)], rows)


def _ranks(runs: Runs, cases: Sequence[str], methods: Sequence[str]) -> Array:
    """A row for each case on which all the methods ran."""
    complete = [case for case in cases if runs.methods(case, methods) == list(methods)]
    medians = [[runs.median(case, method, methods) for method in methods] for case in complete]
    return rankdata(np.reshape(medians, (-1, len(methods))), axis=1)


def mean_ranks(runs: Runs, groups: dict[str, Sequence[str]], methods: Sequence[str]) -> str:
    rows = []
    for name, cases in groups.items():
        if len(ranks := _ranks(runs, cases, methods)):
            firsts = f"{np.count_nonzero(ranks[:, 0] == 1)} of {len(ranks)}"
            rows.append([name, *(f"{rank:.2f}" for rank in ranks.mean(0)), firsts])
    return markdown(["mean rank on", *map(label, methods), "ours is best on"], rows)


def trials_to_match(runs: Runs, groups: dict[str, Sequence[str]], peer: str) -> str:
    """The share of the budget after which our median curve is at the peer's final median."""
    rows = []
    for name, cases in groups.items():
        shares = []
        for case in cases:
            if len(runs.methods(case, ["default", peer])) == 2:
                curve = np.median(runs.by_trial(case, "default", [peer]), axis=0)
                reached = curve <= runs.median(case, peer, ["default"])
                shares.append((reached.argmax() + 1) / len(curve) if reached.any() else np.inf)
        if shares:
            never = np.count_nonzero(np.isinf(shares))
            rows.append([name, f"{np.median(shares):.0%}", f"{never} of {len(shares)}"])
    return markdown(["cases", "median share of the trials", "never reached on"], rows)


def kept_gains(runs: Runs, sequential: Sequence[str], methods: Sequence[str]) -> str:
    """With several workers: the final value, and the share of one worker's gain that is kept."""
    rows = []
    for case in sequential:
        for method in runs.methods(case, methods):
            midpoint, alone = runs.curves(case, method)[0].changes[0][1], runs.median(case, method)
            row = [f"`{case}`", label(method), f"{alone:.4g} ({len(runs.curves(case, method))})"]
            for workers in (8, 32):
                finals = runs.finals(f"{case}:w{workers}", method)
                if not len(finals):
                    row.append("not run")
                    continue
                value = np.median(finals)
                kept = (
                    f", {(midpoint - value) / (midpoint - alone):.0%}" if alone < midpoint else ""
                )
                row.append(f"{value:.4g}{kept} ({len(finals)})")
            rows.append(row)
    return markdown(["case", "sampler", "1 worker", "8 workers", "32 workers"], rows)
