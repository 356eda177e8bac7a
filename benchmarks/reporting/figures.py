"""Plots of the kept results."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.reporting.tables import LABELS, Runs, label

_COLOURS = dict(
    zip(
        LABELS,
        ["C3", "C1", "C8", "C6", "C0", "C2", "C4", "C7", "C4", "C5", "C9"] + [None] * 7,
        strict=True,
    )
)


def _style(method: str) -> dict[str, Any]:
    ours = method == "default"
    return {"color": _COLOURS.get(method, "k"), "label": label(method), "linewidth": 1.3 + ours}


def _save(figure: Figure, path: Path) -> None:
    handles = {line.get_label(): line for axes in figure.axes for line in axes.get_lines()}
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=7, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def convergence(runs: Runs, cases: Sequence[str], methods: Sequence[str], path: Path) -> None:
    """Medians, with the quartiles shaded."""
    cases = [case for case in cases if runs.methods(case, methods)]
    if not cases:
        return
    n_columns = 4 if len(cases) > 6 else min(len(cases), 3)
    n_rows = math.ceil(len(cases) / n_columns)
    figure = Figure(figsize=(3.4 * max(n_columns, 2), 2.5 * n_rows + 0.6), layout="constrained")
    for index, case in enumerate(cases, 1):
        axes, lowest, highest = figure.add_subplot(n_rows, n_columns, index), np.inf, -np.inf
        for method in runs.methods(case, methods):
            with np.errstate(invalid="ignore"):
                bands = np.quantile(runs.by_trial(case, method), [0.25, 0.5, 0.75], axis=0)
            x = np.arange(1, bands.shape[1] + 1)
            (line,) = axes.plot(x, bands[1], **_style(method))
            axes.fill_between(x, bands[0], bands[2], color=line.get_color(), alpha=0.12, lw=0)
            finite = bands[np.isfinite(bands)]
            lowest, highest = finite.min(initial=lowest), finite.max(initial=highest)
        axes.set(title=case, xlabel="trial")
        axes.set(yscale="log" if 0 < 10 * lowest < highest else "linear")
    _save(figure, path)


def speed(measured: dict[str, Any], path: Path) -> None:
    times = {tuple(map(int, size.split("x"))): t for size, t in measured["suggestions"].items()}
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panels = [(0, 100, "trials, at D = 100"), (1, 500, "parameters, at 500 trials")]
    for axes, (varied, held, name) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
        for method in ("default", "gp", "tpe", "random"):
            points = sorted(
                (size[varied], 1e3 * t[method]["mean"])
                for size, t in times.items()
                if size[1 - varied] == held and method in t
            )
            axes.loglog(*zip(*points, strict=True), marker="o", **_style(method))
        axes.set(xlabel=name, ylabel="mean suggestion, ms" if varied == 0 else None)
        axes.grid(alpha=0.3)
    _save(figure, path)
