"""The docs' tables and figure of the stored runs, on the reported problems and seeds."""

from __future__ import annotations

from collections.abc import Iterable

from benchmarks.problems.base import Array
from benchmarks.reporting.tables import label, markdown
from benchmarks.running.methods import ABLATIONS, BASELINE
from benchmarks.scorecard.families import FAMILIES, keys_of
from benchmarks.scorecard.regret import COLUMNS, Regrets, cells, saving

# The README's name of each family, and what its budget counts.
_HEADLINES = {
    "tuning": ("Real tuning, with branches", "trials"),
    "practical": ("Engineering jobs of 5 to 60 parameters", "trials"),
    "paper": ("50 to 180 parameters", "trials"),
    "valleys": ("Smooth, curved valleys", "trials"),
    "rugged": ("Rugged or noisy", "trials"),
    "basins": ("Many basins, 3 to 5 parameters", "trials"),
    "designs": ("Constrained designs", "trials"),
    "curves": ("Learning curves, with our pruner", "epochs"),
    "costs": ("Unequal costs, with `cost_func`", "seconds"),
}
_PLOTTED = ["tuning", "practical", "curves", "costs"]


def _rows(regrets: Regrets, name: str, methods: Iterable[str], other: str) -> list[list[str]]:
    return [
        [name, label(method), str(found.n_runs), *cells(found)]
        for method in methods
        if (found := regrets.compare(keys_of(FAMILIES[name], True, method), other))
    ]


def _rivals(regrets: Regrets, name: str) -> list[str]:
    """TPE, and the other one that ends nearest to us or furthest ahead."""
    family = FAMILIES[name]
    leads = {
        method: found.ours[-1] - found.theirs[-1]
        for method in family.rivals
        if not method.startswith("default")
        and (found := regrets.compare(keys_of(family, True, method), "default"))
    }
    tpe = [method for method in leads if method.startswith("tpe")]
    return [*tpe, *sorted(leads.keys() - tpe, key=leads.__getitem__)[:1]]


def _summary(regrets: Regrets) -> str:
    rows = []
    for name, (title, unit) in _HEADLINES.items():
        if len(rivals := _rivals(regrets, name)) < 2:
            continue
        pairs = [regrets.pairs(keys_of(FAMILIES[name], True, m), "default") for m in rivals]
        sizes = f"{len(pairs[1])} x {min(map(len, pairs[1]))}"
        rows.append([title, unit, *map(saving, pairs), label(rivals[1]), sizes])
    header = ["problems", "budget", "saved beside TPE", "beside the strongest rival", "which is"]
    return markdown([*header, "its problems x seeds"], rows)


def mean_curves(regrets: Regrets) -> dict[str, dict[str, Array]]:
    """By title and method, on the runs that the strongest rival has."""
    panels = {}
    for name in _PLOTTED:
        if rivals := _rivals(regrets, name):
            keys = keys_of(FAMILIES[name], True, rivals[-1])
            panels[_HEADLINES[name][0]] = {
                method: sum(p[:, 1].mean(0) for p in pairs) / len(pairs)
                for method in ("default", *rivals)
                if (pairs := regrets.pairs(keys, method))
            }
    return panels


def tables(regrets: Regrets) -> dict[str, str]:
    own = [row for name in FAMILIES for row in _rows(regrets, name, ["default"], BASELINE)]
    rivals = [row for n, f in FAMILIES.items() for row in _rows(regrets, n, f.rivals, "default")]
    ablated = [
        row for m in ABLATIONS for n in FAMILIES for row in _rows(regrets, n, [m], "default")
    ]
    return {
        "summary": _summary(regrets),
        "scorecard": markdown(["family", "runs", *COLUMNS], [[r[0], *r[2:]] for r in own]),
        "rivals": markdown(["family", "method", "runs", "regret at the end"], _last(rivals)),
        "rivals-by-budget": markdown(["family", "method", "runs", *COLUMNS], rivals),
        "ablation": markdown(["family", "change", "runs", "regret at the end"], _last(ablated)),
        "ablation-by-budget": markdown(["family", "change", "runs", *COLUMNS], ablated),
    }


def _last(rows: list[list[str]]) -> list[list[str]]:
    return [[*row[:3], row[-1]] for row in rows]
