"""The docs' tables and figure of the stored runs, on the reported problems and seeds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from benchmarks.cases import Case
from benchmarks.problems import wide_fits
from benchmarks.problems.base import Array
from benchmarks.reporting.tables import Runs, final_values, label, markdown
from benchmarks.results import Curve, RunKey
from benchmarks.running.methods import ABLATIONS
from benchmarks.scorecard.families import FAMILIES, ON_A_CLUSTER, keys_of
from benchmarks.scorecard.regret import (
    COLUMNS,
    Comparison,
    Regrets,
    cells,
    differences,
    mean_and_resampled,
    needed,
    percent_change,
)

# The README's name of each family, and what its budget counts.
_HEADLINES = {
    "training": ("Models that really train", "trials"),
    "training-curves": ("The same with a pruner", "trainings"),
    "calibration": ("Calibrations with residuals", "runs"),
    "practical": ("Engineering jobs", "trials"),
}
# Of 120 runs, as percents.
_CALIBRATION_PERCENTS = {15: 13, 30: 25, 60: 50, 120: 100}


def _beside_ours(regrets: Regrets, name: str, methods: Iterable[str]) -> dict[str, Comparison]:
    found = {m: regrets.compare(keys_of(FAMILIES[name], True, m), "default") for m in methods}
    return {method: own for method, own in found.items() if own}


def _rivals(regrets: Regrets, name: str) -> list[str]:
    """TPE, and the one that ends nearest to us or furthest ahead if that is another."""
    others = [method for method in FAMILIES[name].rivals if not method.startswith("default")]
    leads = {m: c.ours[-1] - c.theirs[-1] for m, c in _beside_ours(regrets, name, others).items()}
    tpe = [method for method in leads if method.startswith("tpe")]
    return list(dict.fromkeys([*tpe, *sorted(leads, key=leads.__getitem__)[:1]]))


def _summary(regrets: Regrets) -> str:
    rows = []
    for name, (title, unit) in _HEADLINES.items():
        for method in _rivals(regrets, name):
            keys = keys_of(FAMILIES[name], True, method)
            pairs, budget = regrets.pairs(keys, "default"), Case.parse(keys[0].case).trials
            rival = f"{label(method)}, {budget} {unit}"
            rows.append([f"{title} ({len(pairs)})", rival, needed(pairs, budget)])
    return markdown(["problems", "to match", "we need (95% interval)"], rows)


def mean_curves(regrets: Regrets) -> dict[str, dict[str, Array]]:
    """By title and method, on the runs that the strongest rival has."""
    panels = {}
    for name, (title, _) in _HEADLINES.items():
        if rivals := _rivals(regrets, name):
            keys = keys_of(FAMILIES[name], True, rivals[-1])
            panels[title] = {
                method: sum(p[:, 1].mean(0) for p in pairs) / len(pairs)
                for method in ("default", *rivals)
                if (pairs := regrets.pairs(keys, method))
            }
    return panels


def _held_out(runs: Mapping[RunKey, Curve]) -> str:
    rows = []
    for method in ("tpe-default", "gp"):
        by_case: dict[str, list[Array]] = {}
        for key in keys_of(FAMILIES["training"], True, method):
            if (theirs := runs.get(key)) and (ours := runs.get(key._replace(method="default"))):
                ratios = np.log([ours.final / theirs.final, ours.held_out / theirs.held_out])
                by_case.setdefault(key.case, []).append(ratios)
        # One seed gives no interval.
        if min(map(len, by_case.values()), default=0) > 1:
            rows.append([label(method), *percent_change(list(map(np.array, by_case.values())))])
    return markdown(["our winner beside that of", "validation loss", "held-out loss"], rows)


def _calibration(regrets: Regrets) -> str:
    family, rows = FAMILIES["calibration"], []
    for method in ("default", *family.rivals):
        if pairs := regrets.pairs(keys_of(family, True, method), method):
            shown = np.array(list(_CALIBRATION_PERCENTS.values())) - 1
            means, resampled = mean_and_resampled([own[:, 0, shown] for own in pairs])
            rows.append([label(method), *map("{:.2f}±{:.2f}".format, means, resampled.std(0))])
    return markdown(["regret after", *(f"{n} runs" for n in _CALIBRATION_PERCENTS)], rows)


def _solved(runs: Mapping[RunKey, Curve]) -> str:
    """How many runs found the best known value, and the median trial at which those did."""
    keys, rows = keys_of(FAMILIES["wide-fits"], True, "default"), []

    def cell(case: str) -> str:
        curves = [runs[key] for key in keys if key.case == case and key in runs]
        ends = [curve.changes[-1][0] for curve in curves if curve.final == 0]
        return f"{len(ends)} of {len(curves)}" + (f", {np.median(ends):.0f}" if ends else "")

    for problem in wide_fits.REPORTED:
        cases = problem.name, problem.name + ON_A_CLUSTER
        rows.append([f"`{problem.name}`", str(problem.dim), *map(cell, cases)])
    budgets = f"1 worker, {wide_fits.TRIALS} runs", f"16 workers, {2 * wide_fits.TRIALS} runs"
    return markdown(["fit", "parameters", *budgets], rows)


def _by_family(regrets: Regrets, methods: Iterable[str] | None, header: str) -> str:
    """At the end of the budget. Without ``methods``, each family's rivals."""
    rows = []
    for name, family in FAMILIES.items():
        if found := _beside_ours(regrets, name, methods or family.rivals):
            ours = _beside_ours(regrets, name, ["default"])["default"].ours[-1]
            listed = "; ".join(f"{label(m)} {differences(c, 2)[-1]}" for m, c in found.items())
            rows.append([name, f"{ours:.2f}", listed])
    return markdown(["family", "ours", header], rows)


def tables(regrets: Regrets, runs: Mapping[RunKey, Curve]) -> dict[str, str]:
    by_budget = [
        [name, label(method), str(found.n_runs), *cells(found)]
        for name, family in FAMILIES.items()
        for method, found in _beside_ours(regrets, name, family.rivals).items()
    ]
    paper = FAMILIES["paper"]
    methods = ["default", *paper.rivals]
    shared = {key._replace(method=m) for key in keys_of(paper, True, methods[1]) for m in methods}
    of_paper = {key: runs[key] for key in shared & runs.keys()}
    ran = [method for method in methods if any(key.method == method for key in of_paper)]
    return {
        "summary": _summary(regrets),
        "held-out": _held_out(runs),
        "many-parameters": final_values(Runs(of_paper), list(paper.reported), ran),
        "calibration": _calibration(regrets),
        "wide-fits": _solved(runs),
        "rivals": _by_family(regrets, None, "how far the others trail"),
        "ablation": _by_family(regrets, ABLATIONS, "what a change loses"),
        "by-budget": markdown(["family", "method", "runs", *COLUMNS], by_budget),
    }
