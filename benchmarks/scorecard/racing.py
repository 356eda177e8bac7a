"""The tables of docs/racing.md."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from benchmarks.cases import Case
from benchmarks.problems.base import Array
from benchmarks.reporting.tables import label, markdown
from benchmarks.results import Curve, RunKey
from benchmarks.running.methods import BASELINE
from benchmarks.scorecard.families import FAMILIES, keys_of
from benchmarks.scorecard.regret import COLUMNS, Regrets, cells, differences, needed, percent_change

_WHOLE = "default+none"
_LABELS = {_WHOLE: "ours on every case", BASELINE: "release 0.4.0 with its pruner"}
_KINDS = {
    "folds": "Cross-validations",
    "examples": "Examples that pass or fail",
    "instances": "Instances of unequal size",
    "episodes": "Noisy episodes",
    "disagreeing": "Cases that disagree",
    "": "All",
}


def _size(key: RunKey) -> str:
    cases = Case.parse(key.case).problem.cases
    assert cases
    return "5" if cases.count < 10 else "10 to 40" if cases.count < 100 else "100 to 200"


def _rivals(regrets: Regrets) -> str:
    family, rows = FAMILIES["racing"], []
    for method in dict.fromkeys([_WHOLE, BASELINE, *family.rivals]):
        if found := regrets.compare(keys_of(family, True, method), "default"):
            rows.append([_LABELS.get(method, label(method)), str(found.n_runs), *cells(found)])
    return markdown(["method", "runs", *COLUMNS], rows)


def _needed(regrets: Regrets, keys: list[RunKey]) -> str:
    rows = []
    for size in ("5", "10 to 40", "100 to 200"):
        if pairs := regrets.pairs([key for key in keys if _size(key) == size], "default"):
            rows.append([size, str(len(pairs)), needed(pairs, 100)])
    return markdown(["cases", "problems", "percent of the evaluations (95% interval)"], rows)


def _by_kind(regrets: Regrets, runs: Mapping[RunKey, Curve], keys: list[RunKey]) -> str:
    rows = []
    for prefix, kind in _KINDS.items():
        raced = [key._replace(method="default") for key in keys if key.case.startswith(prefix)]
        ratios: dict[str, list[Array]] = defaultdict(list)
        for key in raced:
            if (ours := runs.get(key)) and (whole := runs.get(key._replace(method=_WHOLE))):
                ratios[key.case].append(np.log([ours.held_out / whole.held_out]))
        if found := regrets.compare(raced, _WHOLE):
            changes = percent_change([np.array(own) for own in ratios.values()])
            rows.append([f"{kind} ({len(ratios)})", *differences(found, 2), *changes])
    return markdown(["problems", *COLUMNS, "held-out loss"], rows)


def tables(regrets: Regrets, runs: Mapping[RunKey, Curve]) -> dict[str, str]:
    keys = keys_of(FAMILIES["racing"], True, _WHOLE)
    return {
        "racing-rivals": _rivals(regrets),
        "racing-needed": _needed(regrets, keys),
        "racing-by-kind": _by_kind(regrets, runs, keys),
    }
