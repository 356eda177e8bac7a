"""Small charts in SVG, so that a report needs no package and no script."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from optuna_newtonbo._core.arrays import Array

_WIDTH, _HEIGHT = 330, 230
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 318, 8, 188
_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#999"
# The radius and the colour of each kind of point.
_POINTS = {"faint": (2, _GREY), "dots": (2.5, _BLUE), "chosen": (4, _ORANGE)}
_MAX_POINTS, _MAX_TICKS, _LETTER_WIDTH = 1000, 5, 6.5
# Positive values that span more than this factor get a logarithmic axis.
_LOG_SPAN = 100
# Keeps the span of an axis finite.
_LIMIT = 1e300


class Axis(NamedTuple):
    title: str
    log: bool = False
    # Of the positions 0, 1, 2...
    labels: Sequence[str] = ()

    @classmethod
    def fitting(cls, title: str, values: Array) -> Axis:
        return cls(title, bool(0 < values.min() < values.max() / _LOG_SPAN))


class Marks(NamedTuple):
    # One of _POINTS, or "line", "steps", "band" or "bars".
    kind: str
    x: Array
    y: Array
    # How far a band or a bar reaches to each side.
    reach: Array | float = 0.0
    # In the legend, which leaves out marks without a name.
    name: str = ""
    # What the pointer shows at each point.
    notes: Sequence[str] = ()


class Chart(NamedTuple):
    title: str
    x: Axis
    y: Axis
    marks: list[Marks]


def child(parent: Element, tag: str, text: str | None = None, **attributes: object) -> Element:
    named = {name.replace("_", "-"): str(value) for name, value in attributes.items()}
    element = SubElement(parent, tag, named)
    element.text = text
    return element


class _Scale:
    """From an axis's values to pixels."""

    def __init__(self, axis: Axis, values: Array, start: int, end: int) -> None:
        self._axis, self._pixels = axis, (start, end)
        low, high = self._linear(np.array([values.min(), values.max()])).tolist()
        margin = 0.5 if axis.labels else 0.04 * (high - low) or abs(low) / 10 or 1.0
        self._low, self._high = low - margin, high + margin

    def _linear(self, values: Array) -> Array:
        return np.log10(values) if self._axis.log else values.clip(-_LIMIT, _LIMIT)

    def __call__(self, values: Array) -> list[float]:
        ends = self._low, self._high
        return np.interp(self._linear(values), ends, self._pixels).round(1).tolist()

    def ticks(self) -> list[tuple[float, str]]:
        if labels := self._axis.labels:
            room = int(abs(self._pixels[1] - self._pixels[0]) / len(labels) / _LETTER_WIDTH)
            cut = (text if len(text) <= room else text[: room - 1] + "…" for text in labels)
            return list(zip(self(np.arange(len(labels), dtype=float)), cut, strict=True))
        low, high = self._low, self._high
        if in_decades := self._axis.log and high - low >= 2:
            step: float = math.ceil((high - low) / _MAX_TICKS)
        else:
            low, high = (10**low, 10**high) if self._axis.log else (low, high)
            least = (high - low) / _MAX_TICKS
            power = 10.0 ** math.floor(math.log10(least))
            step = next(k * power for k in (1, 2, 5, 10, 20) if k * power >= least)
        values = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)[: _MAX_TICKS + 1]
        values = 10.0**values if in_decades else values + 0.0
        return list(zip(self(values), (f"{value:.7g}" for value in values), strict=True))


def _path(points: list[tuple[float, float]]) -> str:
    return " ".join(f"{x},{y}" for x, y in points)


def _draw(root: Element, marks: Marks, across: _Scale, up: _Scale) -> None:
    x, low, high = across(marks.x), up(marks.y - marks.reach), up(marks.y + marks.reach)
    points = list(zip(x, high, strict=True))
    if marks.kind in _POINTS:
        radius, colour = _POINTS[marks.kind]
        for own_x, own_y in points[:: len(points) // _MAX_POINTS + 1]:
            child(root, "circle", cx=own_x, cy=own_y, r=radius, fill=colour)
    elif marks.kind == "bars":
        for own_x, start, end in zip(x, low, high, strict=True):
            child(root, "line", x1=own_x, x2=own_x, y1=start, y2=end, stroke=_BLUE)
    elif marks.kind == "band":
        outline = _path([*points, *zip(x[::-1], low[::-1], strict=True)])
        child(root, "polygon", points=outline, fill=_BLUE, opacity=0.2)
    else:
        if marks.kind == "steps":
            changes = np.flatnonzero(np.diff(high)).tolist()
            corners = [(x[i + 1], high[i + k]) for i in changes for k in (0, 1)]
            points = points[:1] + corners + points[-1:]
        child(root, "polyline", points=_path(points), fill="none", stroke=_BLUE, stroke_width=1.5)


def svg(chart: Chart) -> Element:
    root = Element("svg", {"viewBox": f"0 0 {_WIDTH} {_HEIGHT}", "font-size": "11", "role": "img"})
    child(root, "title", chart.title)
    ys = np.concatenate([m.y + side * m.reach for m in chart.marks for side in (-1, 1)])
    across = _Scale(chart.x, np.concatenate([m.x for m in chart.marks]), _LEFT, _RIGHT)
    up = _Scale(chart.y, ys, _BOTTOM, _TOP)
    for x, label in across.ticks():
        child(root, "line", x1=x, x2=x, y1=_TOP, y2=_BOTTOM, stroke="#eee")
        child(root, "text", label, x=x, y=_BOTTOM + 15, text_anchor="middle")
    for y, label in up.ticks():
        child(root, "line", x1=_LEFT, x2=_RIGHT, y1=y, y2=y, stroke="#eee")
        child(root, "text", label, x=_LEFT - 4, y=y + 4, text_anchor="end")
    child(root, "text", chart.x.title, x=(_LEFT + _RIGHT) / 2, y=_HEIGHT - 8, text_anchor="middle")
    turned = f"translate(11 {(_TOP + _BOTTOM) / 2}) rotate(-90)"
    child(root, "text", chart.y.title, transform=turned, text_anchor="middle")
    for marks in chart.marks:
        _draw(root, marks, across, up)
    return root
