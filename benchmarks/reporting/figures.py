"""Plots of the kept results."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.problems.base import Array
from benchmarks.reporting.tables import label

_COLOURS = {"default": "C3", "gp": "C0", "tpe-default": "C2", "tpe-default+hyperband": "C8"}
_COLOURS |= {"cmaes": "C4", "dfols": "C5", "dfols-noisy": "C6"}


def _style(method: str) -> dict[str, Any]:
    ours = method == "default"
    return {"color": _COLOURS.get(method, "k"), "label": label(method), "linewidth": 1.3 + ours}


def _save(figure: Figure, path: Path) -> None:
    handles = {line.get_label(): line for axes in figure.axes for line in axes.get_lines()}
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=7, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def regrets(panels: dict[str, dict[str, Array]], path: Path) -> None:
    figure = Figure(figsize=(3.2 * max(len(panels), 2), 3.1), layout="constrained")
    for index, (title, curves) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(1, len(panels), index)
        for method, curve in curves.items():
            axes.plot(np.arange(1, len(curve) + 1), curve, **_style(method))
        axes.set_title(title.replace("`", ""), fontsize=10)
        axes.set(xlabel="% of the budget", ylim=(0, 1.5), ylabel="regret" if index == 1 else None)
    _save(figure, path)


def speed(measured: dict[str, Any], path: Path) -> None:
    times = {tuple(map(int, size.split("x"))): t for size, t in measured["suggestions"].items()}
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panels = [(0, 100, "trials, at D = 100"), (1, 500, "parameters, at 500 trials")]
    for axes, (varied, held, name) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
        for method in ("default", "gp", "tpe-default", "random"):
            points = sorted(
                (size[varied], 1e3 * t[method]["mean"])
                for size, t in times.items()
                if size[1 - varied] == held and method in t
            )
            axes.loglog(*zip(*points, strict=True), marker="o", **_style(method))
        axes.set(xlabel=name, ylabel="mean suggestion, ms" if varied == 0 else None)
        axes.grid(alpha=0.3)
    _save(figure, path)
