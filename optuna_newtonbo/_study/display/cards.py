"""Parts of a report for optuna-dashboard, which shows figures alone, each on a card of one size."""

from __future__ import annotations

from typing import Any

from optuna_newtonbo._study.display import charts
from optuna_newtonbo._study.display.charts import Chart, plain
from optuna_newtonbo._study.display.content import SELF_EXPLAINING, Content, Table


def _scrolling(title: str, rows: list[str]) -> Any:
    """Of Plotly's figures, only a table wraps its text to the card's width, and scrolls.

    It has one column, since a narrow one would hide a number's last digits.
    """
    from plotly.graph_objects import Figure

    look = {"align": "left", "fill": {"color": "white"}, "font": {"size": 12}}
    header = {"values": ["<i>Scroll within this card for any more.</i>"], "line": {"width": 0}}
    cells = {"values": [rows], "line": {"color": "#e4e4e4"}, "height": 24}
    trace = {"type": "table", "header": look | header, "cells": look | cells}
    margin = {"l": 12, "r": 20, "t": 44, "b": 12}
    return Figure([trace], {"title": title, "template": charts.TEMPLATE, "margin": margin})


def findings(content: Content) -> Any:
    rows = list(map(plain, content.verdict))
    for section in content.findings:
        rows += [f"<b>{plain(section.title)}</b>", *map(plain, section.lines)]
    return _scrolling("Findings", rows)


def table(table: Table) -> Any:
    rows = []
    for cells in table.rows:
        named = (
            cell if header in SELF_EXPLAINING else f"{header}: {cell}"
            for header, cell in zip(table.header, cells, strict=True)
            if cell
        )
        rows.append(f"<b>{plain(next(named))}</b> — {plain('; '.join(named))}")
    return _scrolling("The table", rows)


def chart(chart: Chart) -> Any:
    figure = charts.figure(chart)
    figure.layout.height = None
    title = {"text": "The front", "y": 0.97, "yanchor": "top"}
    return figure.update_layout(title=title, margin={"t": 80, "r": 30})
