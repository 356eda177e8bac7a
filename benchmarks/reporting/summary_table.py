"""The README's table: each row beside TPE and its strongest rival."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from benchmarks.cases import Case
from benchmarks.reporting.tables import Runs, label, markdown, number
from benchmarks.reporting.tuning_tables import regrets

HEADER = ["problem", "parameters", "trials", label("default"), "TPE", "strongest rival", "seeds"]
_TPE = ("tpe", "tpe-default")


def _cells(values: Mapping[str, float], n_seeds: Mapping[str, int]) -> list[str]:
    rival = min(values.keys() - {"default"}, key=lambda method: (values[method], method))
    shown = {method: number(value) for method, value in values.items()}
    best = min(("default", rival), key=values.__getitem__)
    shown[best] = f"**{shown[best]}**"
    tpe = next((shown[method] for method in _TPE if method in shown), "")
    seeds = f"{n_seeds['default']} : {n_seeds[rival]}"
    return [shown["default"], tpe, f"{shown[rival]} {label(rival)}", seeds]


def _has_a_rival(methods: Sequence[str]) -> bool:
    return "default" in methods and len(methods) > 1


def by_median(runs: Runs, name: str, case: str, rivals: Sequence[str]) -> list[str]:
    """Empty without the runs."""
    if not _has_a_rival(methods := runs.methods(case, ["default", *rivals])):
        return []
    parsed = Case.parse(case)
    values = {method: runs.median(case, method) for method in methods}
    n_seeds = {method: len(runs.curves(case, method)) for method in methods}
    return [name, str(parsed.problem.dim), str(parsed.trials), *_cells(values, n_seeds)]


def by_mean_regret(runs: Runs, name: str, cases: Sequence[str], rivals: Sequence[str]) -> list[str]:
    """Of the methods that ran on all the cases."""
    parsed = [Case.parse(case) for case in cases]
    trials, dims = parsed[0].trials, [case.problem.dim for case in parsed]
    tasks = [regrets(runs, case, ["default", *rivals], [trials]) for case in cases]
    if not _has_a_rival(methods := [m for m in tasks[0] if all(m in task for task in tasks)]):
        return []
    values = {m: float(np.mean([task[m].mean() for task in tasks])) for m in methods}
    n_seeds = {m: min(len(task[m]) for task in tasks) for m in methods}
    return [name, f"{min(dims)} to {max(dims)}", str(trials), *_cells(values, n_seeds)]


def table(rows: Sequence[list[str]]) -> str:
    return markdown(HEADER, filter(None, rows))
