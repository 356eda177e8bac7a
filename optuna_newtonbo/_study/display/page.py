"""A report as HTML. It is built as a tree, so users' text stays text."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element, SubElement, tostring

from optuna_newtonbo._study.display import charts
from optuna_newtonbo._study.display.content import SELF_EXPLAINING, Content, Section, Table

# A browser would break a line within these: after the minus of an exponent, or around = and ±.
_UNBROKEN = re.compile(r"((?:(?<!\S)\S{1,16} [=±] )?(?<![\w.])-?\d[\d.]*(?:e[-+]?\d+)?)")
# The report takes its colours from the page or the notebook around it, and so follows its theme.
_STYLE = """
.newtonbo {font: 15px/1.45 system-ui, sans-serif; max-width: 1080px; margin: auto; padding: 12px;
  overflow-wrap: break-word; text-align: left}
.newtonbo h1 {font-size: 1.35em; margin: .3em 0 .6em}
.newtonbo h2 {font-size: 1.1em; margin: 0; padding: 1em 0 .1em; break-after: avoid}
.newtonbo p {margin: .25em 0; max-width: 62em}
.newtonbo p:has(+ figure) {break-after: avoid}
.newtonbo span {white-space: nowrap}
.newtonbo .verdict {border-left: 4px solid #1f83c3; background: #1f83c31a; padding: .5em .9em}
.newtonbo .columns {columns: 2 22em; gap: 2.5em}
.newtonbo section, .newtonbo figure, .newtonbo tr {break-inside: avoid}
.newtonbo figure {display: inline-block; vertical-align: top; width: 340px; max-width: 100%;
  margin: .7em 0 0}
.newtonbo figure.wide {width: 680px}
.newtonbo figcaption {text-align: center; padding: 0 .8em; font-size: .93em; font-weight: 600}
.newtonbo .main-svg {background: none !important}
.newtonbo .main-svg .bg {fill-opacity: 0 !important}
.newtonbo .cartesianlayer text, .newtonbo .infolayer text {fill: currentColor !important}
.newtonbo .table {overflow-x: auto; margin: .9em 0}
.newtonbo table {border-collapse: collapse; font-size: inherit; table-layout: auto; margin: 0}
.newtonbo td, .newtonbo th {text-align: left; vertical-align: top; padding: .2em 1.3em .2em 0;
  border-bottom: 1px solid #8885; font-variant-numeric: tabular-nums}
.newtonbo td:first-child {max-width: 20em; font-weight: 600}
@media screen and (max-width: 600px) {
  .newtonbo table, .newtonbo tbody {display: block}
  .newtonbo thead, .newtonbo td:empty {display: none}
  .newtonbo tr {display: flex; flex-wrap: wrap; gap: 0 1em; padding: .3em 0;
    border-bottom: 1px solid #8885}
  .newtonbo td {border: 0; padding: 0; min-width: 0}
  .newtonbo td:first-child {width: 100%; max-width: none}
  .newtonbo td::before {content: attr(data-header) " "; opacity: .7; font-weight: 400}
}
"""
_THEME = "@media screen {:root {color-scheme: light dark}} body {margin: 4px}"
# A notebook may have a loader of modules, or a Plotly of its own, and this leaves both alone.
_SCRIPT = """(() => {
const define = undefined, module = {exports: {}}, exports = module.exports, theirs = window.Plotly;
%s
;
const Plotly = module.exports;
window.Plotly = theirs;
const draw = () => document.querySelectorAll(".newtonbo [data-figure]:empty").forEach(place => {
  const {data, layout} = JSON.parse(place.dataset.figure);
  // On a touch screen, dragging must scroll the page.
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  Plotly.newPlot(place, data, layout, {displayModeBar: false, responsive: true});
});
requestAnimationFrame(draw);
draw();
})();"""


def _child(parent: Element, tag: str, text: str | None = None, **attributes: str) -> Element:
    named = {name.rstrip("_").replace("_", "-"): value for name, value in attributes.items()}
    element = SubElement(parent, tag, named)
    element.text = text
    return element


def _with_numbers(parent: Element, tag: str, text: str, **attributes: str) -> None:
    first, *rest = _UNBROKEN.split(text)
    element = _child(parent, tag, first, **attributes)
    for number, after in zip(rest[::2], rest[1::2], strict=True):
        _child(element, "span", number).tail = after


def _table(parent: Element, table: Table) -> None:
    element = _child(_child(parent, "div", class_="table"), "table")
    head, body = _child(_child(element, "thead"), "tr"), _child(element, "tbody")
    for header in table.header:
        _child(head, "th", header)
    for cells in table.rows:
        row = _child(body, "tr")
        for header, cell in zip(table.header, cells, strict=True):
            _with_numbers(
                row, "td", cell, data_header="" if header in SELF_EXPLAINING else f"{header}:"
            )


def _section(parent: Element, section: Section) -> None:
    element = _child(parent, "section")
    _child(element, "h2", section.title)
    for line in section.lines:
        _with_numbers(element, "p", line)
    for table in section.tables:
        _table(element, table)
    for chart in section.charts:
        frame = _child(element, "figure", class_="wide" if chart.wide else "")
        _child(frame, "figcaption", chart.title)
        figure = charts.figure(chart)
        size = f"height: {figure.layout.height}px"
        _child(frame, "div", data_figure=figure.to_json(), style=size)


def _report(content: Content) -> Element:
    from plotly.offline import get_plotlyjs

    report = Element("div", {"class": "newtonbo"})
    _child(report, "style", _STYLE)
    _child(report, "h1", content.title)
    verdict = _child(report, "div", class_="verdict")
    for line in content.verdict:
        _with_numbers(verdict, "p", line)
    for table in content.tables:
        _table(report, table)
    sections = content.findings + content.pictures
    columns = _child(report, "div", class_="columns")
    for section in sections:
        _section(report if section.charts or section.tables else columns, section)
    if any(section.charts for section in sections):
        _child(report, "noscript", "The charts need JavaScript.")
        _child(report, "script", _SCRIPT % get_plotlyjs())
    return report


def fragment(content: Content) -> str:
    return tostring(_report(content), "unicode", "html")


def document(content: Content) -> str:
    root = Element("html", lang="en")
    head = _child(root, "head")
    _child(head, "meta", charset="utf-8")
    _child(head, "meta", name="viewport", content="width=device-width")
    _child(head, "title", content.title)
    _child(head, "style", _THEME)
    _child(root, "body").append(_report(content))
    return "<!doctype html>\n" + tostring(root, "unicode", "html")
