"""The docs' tables of the stored runs, on the reported problems and seeds."""

from __future__ import annotations

from benchmarks.reporting.tables import markdown
from benchmarks.running.methods import ABLATIONS, BASELINE
from benchmarks.scorecard.families import FAMILIES, keys_of
from benchmarks.scorecard.regret import COLUMNS, Regrets, cells

_RIVALS = {
    "default+none": "ours, without the aid",
    "default+median": "ours, `MedianPruner`",
    "default+halving": "ours, successive halving",
    "default+winners": "ours, earlier winners enqueued",
    "tpe-default": "TPE",
    "tpe-default+hyperband": "TPE, Hyperband",
    "dehb": "DEHB",
    "blendsearch": "BlendSearch",
}


def _rows(regrets: Regrets, methods: dict[str, str], other: str) -> list[list[str]]:
    return [
        [name, label, str(found.n_runs), *cells(found)]
        for name, family in FAMILIES.items()
        for method, label in methods.items()
        if (found := regrets.compare(keys_of(family, True, method), other))
    ]


def tables(regrets: Regrets) -> dict[str, str]:
    own = [[row[0], *row[2:]] for row in _rows(regrets, {"default": ""}, BASELINE)]
    ablated = _rows(regrets, {name: f"`{name}`" for name in ABLATIONS}, "default")
    return {
        "scorecard": markdown(["family", "runs", *COLUMNS], own),
        "rivals": markdown(
            ["family", "method", "runs", *COLUMNS], _rows(regrets, _RIVALS, "default")
        ),
        "ablation": markdown(["family", "change", "runs", *COLUMNS], ablated),
    }
