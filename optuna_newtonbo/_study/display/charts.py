"""Charts as plain data, and their Plotly figures for the page, the notebook and the dashboard."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array

# Each can be told from the others by the colour-blind, on white and on black.
COLOURS = BLUE, YELLOW, GREEN, PINK, SKY, ORANGE = (
    "#1f83c3",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
)
GREY = "#8c8c8c"
# Keeps a figure at a bounded size.
MAX_POINTS = 2000
_MARKERS: dict[str, dict[str, Any]] = {
    "faint": {"color": GREY, "size": 5},
    "outdated": {"color": GREY, "size": 6, "symbol": "circle-open"},
    "dots": {"color": BLUE, "size": 6},
    "chosen": {"color": ORANGE, "size": 11, "symbol": "diamond"},
    "labelled": {"color": ORANGE, "size": 8, "symbol": "diamond"},
    "infeasible": {"color": PINK, "size": 7, "symbol": "square-open"},
    "pruned": {"color": YELLOW, "size": 7, "symbol": "triangle-down-open"},
    "failed": {"color": ORANGE, "size": 7, "symbol": "x"},
    "huge": {"color": GREEN, "size": 7, "symbol": "triangle-up"},
}
# Plotly's own templates would add 7 kB to every stored figure.
_AXIS = {
    "gridcolor": "rgba(140,140,140,.2)",
    "zeroline": False,
    "automargin": True,
    "tickformat": ".9~g",
    "title": {"standoff": 6},
}
_LEGEND = {"orientation": "h", "font": {"size": 11}}
TEMPLATE = {"layout": {"xaxis": _AXIS, "yaxis": _AXIS, "title": {"x": 0.03}, "legend": _LEGEND}}
# An axis is logarithmic if its values span this factor, and half of them would otherwise lie
# within this share of it.
_LOG_SPAN, _CROWDED = 100, 0.05
# Letters in a line of an axis's title, and of a choice's name.
_TITLE_LETTERS, _LABEL_LETTERS = 30, 20
# Pixels: of a chart, of a line of its legend or its choices, and of a row of marks without value.
_HEIGHT, _LINE, _RUG = 250, 20, 14


class Axis(NamedTuple):
    title: str
    log: bool = False
    # Of the positions 0, 1, 2... A chart with these is turned, so that each has a line to itself.
    labels: Sequence[str] = ()
    # Values and their bands are cut off at these.
    limits: tuple[float, float] | None = None

    @classmethod
    def fitting(cls, title: str, values: Array) -> Axis:
        """One value near zero does not make it logarithmic."""
        if len(ordered := np.sort(values)) < 3 or ordered[0] <= 0:
            return cls(title)
        is_crowded = ordered[len(ordered) // 2] < _CROWDED * ordered[-1]
        return cls(title, bool(is_crowded and ordered[1] < ordered[-1] / _LOG_SPAN))


class Marks(NamedTuple):
    # One of _MARKERS, or "line", "steps", "band" or "bars".
    kind: str
    x: Array
    # NaN leaves a gap in a line or a band. Points that all have it get a row above the chart.
    y: Array
    # How far a band or a bar reaches to each side.
    reach: Array | float = 0.0
    # In the legend, which leaves out marks without a name.
    name: str = ""
    # What the pointer shows at each point, and what is written beside it.
    notes: Sequence[str] = ()
    labels: Sequence[str] = ()


class Chart(NamedTuple):
    title: str
    x: Axis
    y: Axis
    marks: list[Marks]
    wide: bool = False


def plain(text: str, letters: int | None = None) -> str:
    """Plotly reads tags and TeX in every text. With ``letters``, lines are no longer than that."""
    lines = textwrap.wrap(text, letters) if letters else [text]
    return "<br>".join(html.escape(line, quote=False).replace("$", "&#36;") for line in lines)


def thinned(count: int) -> slice:
    return slice(None, None, math.ceil(count / MAX_POINTS) or 1)


def _is_rug(marks: Marks) -> bool:
    return marks.kind in _MARKERS and bool(np.isnan(marks.y).all())


def _outline(x: Array, low: Array, high: Array) -> Iterator[tuple[float | None, float | None]]:
    """Around each unbroken stretch of a band."""
    known = np.flatnonzero(~np.isnan(low))
    for own in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        yield from zip(x[own].tolist(), high[own].tolist(), strict=True)
        yield from zip(x[own[::-1]].tolist(), low[own[::-1]].tolist(), strict=True)
        yield None, None


def _trace(marks: Marks, limits: tuple[float, float] | None, turned: bool) -> dict[str, Any]:
    x, y = np.asarray(marks.x, float), np.asarray(marks.y, float)
    low, y, high = np.clip([y - marks.reach, y, y + marks.reach], *(limits or (-np.inf, np.inf)))
    across, up = "yx" if turned else "xy"
    trace = {"type": "scatter", "name": plain(marks.name), "showlegend": bool(marks.name)}
    trace |= {across: x.tolist(), up: y.tolist(), "mode": "lines", "hoverinfo": "x+y"}
    if len(marks.notes):
        trace |= {"hovertext": [plain(note, 50) for note in marks.notes], "hoverinfo": "text"}
    if marks.kind == "band":
        trace[across], trace[up] = zip(*_outline(x, low, high), strict=True)
        fill = {"fill": "toself", "fillcolor": "rgba(31,131,195,.22)", "line": {"width": 0}}
        return trace | fill | {"hoverinfo": "skip"}
    if marks.kind in ("line", "steps"):
        shape = "hv" if marks.kind == "steps" else "linear"
        return trace | {"line": {"color": BLUE, "shape": shape}}
    if marks.kind == "bars":
        reach = {"array": (high - y).tolist(), "arrayminus": (y - low).tolist(), "width": 0}
        return trace | {"mode": "markers", "marker": _MARKERS["dots"], f"error_{up}": reach}
    if len(marks.labels):
        trace |= {"text": list(map(plain, marks.labels)), "textposition": "top right"}
    mode = "markers+text" if len(marks.labels) else "markers"
    trace |= {"mode": mode, "marker": _MARKERS[marks.kind], "cliponaxis": False}
    return {
        key: own[thinned(len(x))] if isinstance(own, list) else own for key, own in trace.items()
    }


def traces(chart: Chart) -> list[dict[str, Any]]:
    """Without the marks that have no value."""
    shown = [marks for marks in chart.marks if len(marks.x) and not _is_rug(marks)]
    return [_trace(marks, chart.y.limits, bool(chart.x.labels)) for marks in shown]


def scale(log: bool, values: Array) -> dict[str, Any]:
    """Left alone, Plotly would label a logarithmic axis "2" and "5" between its decades."""
    if not log or not len(positive := values[values > 0]):
        return {"type": "linear"}
    if (decades := float(np.ptp(np.log10(positive)))) >= 2:
        # Written out, numbers of many digits would run into each other.
        is_long = np.abs(np.log10(positive)).max() > 4.5
        return {"type": "log", "dtick": math.ceil(decades / 5)} | (
            {"tickformat": "~e"} if is_long else {}
        )
    return {"type": "log"} | ({"dtick": "D2"} if decades > 0.7 else {})


def _axis(axis: Axis, values: list[Array]) -> dict[str, Any]:
    layout: dict[str, Any] = {"title": {"text": plain(axis.title, _TITLE_LETTERS)}}
    if axis.labels:
        names = [plain(label, _LABEL_LETTERS) for label in axis.labels]
        ticks = {"tickvals": list(range(len(names))), "ticktext": names}
        return layout | ticks | {"range": [len(names) - 0.5, -0.5]}
    return layout | scale(axis.log, np.concatenate(values))


def figure(chart: Chart) -> Any:
    """Without its title, which a page sets as a caption."""
    from plotly.graph_objects import Figure

    data = traces(chart)
    across = _axis(chart.x, [marks.x for marks in chart.marks])
    up = _axis(chart.y, [marks.y for marks in chart.marks])
    height = _HEIGHT + 50 * chart.wide
    if chart.x.labels:
        across, up = up, across
        n_lines = max(name.count("<br>") + 1 for name in up["ticktext"])
        height = max(height, 60 + _LINE * n_lines * len(chart.x.labels))
    layout: dict[str, Any] = {
        "template": TEMPLATE,
        "xaxis": across,
        "yaxis": up,
        "hovermode": "closest",
    }
    rugs = [marks for marks in chart.marks if len(marks.x) and _is_rug(marks)]
    for row, marks in enumerate(rugs):
        in_row = marks._replace(y=np.full(len(marks.x), row))
        data.append(_trace(in_row, None, turned=False) | {"yaxis": "y2"})
    if rugs:
        edge = 1 - _RUG * len(rugs) / (height - 50)
        up["domain"] = [0, edge - 0.01]
        rows = {"domain": [edge, 1], "range": [-0.5, len(rugs) - 0.5]}
        layout["yaxis2"] = rows | {"visible": False, "fixedrange": True}
    n_named = sum(trace["showlegend"] for trace in data)
    layout |= {
        "height": height + _LINE * math.ceil(n_named / 2),
        "margin": {"l": 10, "r": 24, "t": 12, "b": 10},
        "showlegend": bool(n_named),
        "legend": {"x": 0, "y": 1.02, "yanchor": "bottom"},
    }
    return Figure(data, layout)
